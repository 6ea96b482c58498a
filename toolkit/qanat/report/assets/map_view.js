// The part of the network that is in view, and where each element lies on the screen.

// The margin around the whole network, and the gap between parallel links, in pixels.
const MARGIN = 36;
const LANE = 5;
// How far the map zooms out and in, beside the whole network. The coordinates are no finer.
const MIN_ZOOM = 0.5;
const MAX_ZOOM = 4000;
// A node is chosen before a link unless the link is this many pixels nearer.
const NODE_PREFERENCE = 5;

// The box [left, top, right, bottom] around points, or null. A node without a place has none.
function boxAround(points) {
  if (!points.length) return null;
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    box[0] = Math.min(box[0], x);
    box[1] = Math.min(box[1], y);
    box[2] = Math.max(box[2], x);
    box[3] = Math.max(box[3], y);
  }
  return box;
}

function distanceToSegment([x, y], [ax, ay], [bx, by]) {
  const dx = bx - ax, dy = by - ay;
  const along = ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return Math.hypot(x - ax - share * dx, y - ay - share * dy);
}

// An element is named by its group, "links" or "nodes", and its index there.
class MapView {
  constructor(data) {
    this.shapes = { links: data.links.shapes, nodes: data.nodes.shapes };
    this.lanes = data.links.lanes;
    this.boxes = { links: this.shapes.links.map(boxAround), nodes: this.shapes.nodes.map(boxAround) };
    const corners = [...this.boxes.links, ...this.boxes.nodes].filter(Boolean);
    this.extent = boxAround(corners.flatMap(box => [box.slice(0, 2), box.slice(2)]));
    this.width = this.height = 1;
    this.fit();
  }

  // The pixels to one unit of the map at which a box just fits.
  scaleOf([left, top, right, bottom]) {
    const room = size => Math.max(size - 2 * MARGIN, 1);
    return Math.min(room(this.width) / (right - left || 1), room(this.height) / (bottom - top || 1));
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    this.moveTo(this.centre, this.zoom);
  }

  moveTo([x, y], zoom) {
    const [left, top, right, bottom] = this.extent;
    this.centre = [Math.min(Math.max(x, left), right), Math.min(Math.max(y, top), bottom)];
    this.zoom = Math.min(Math.max(zoom, MIN_ZOOM), MAX_ZOOM);
    this.scale = this.zoom * this.scaleOf(this.extent);
  }

  fit() {
    const [left, top, right, bottom] = this.extent;
    this.moveTo([(left + right) / 2, (top + bottom) / 2], 1);
  }

  pan(dx, dy) {
    this.moveTo([this.centre[0] - dx / this.scale, this.centre[1] - dy / this.scale], this.zoom);
  }

  // The place under the pixel `at` stays there.
  zoomBy(factor, at = [this.width / 2, this.height / 2]) {
    const place = this.toMap(at);
    this.moveTo(this.centre, this.zoom * factor);
    const [x, y] = this.toScreen(place);
    this.pan(at[0] - x, at[1] - y);
  }

  // Put an element in the middle, with some tens of others around it.
  centreOn({ group, index }) {
    const box = this.boxes[group][index];
    if (!box) return;
    const neighbourhood = Math.max(Math.sqrt(this.shapes.nodes.length) / 3, this.zoom, 1);
    const whole = this.scaleOf(box) / this.scaleOf(this.extent) / 2;
    this.moveTo([(box[0] + box[2]) / 2, (box[1] + box[3]) / 2], Math.min(neighbourhood, whole));
  }

  toScreen([x, y]) {
    return [
      (x - this.centre[0]) * this.scale + this.width / 2,
      (y - this.centre[1]) * this.scale + this.height / 2,
    ];
  }

  toMap([x, y]) {
    return [
      (x - this.width / 2) / this.scale + this.centre[0],
      (y - this.height / 2) / this.scale + this.centre[1],
    ];
  }

  // An element's points in pixels. A link that would hide another is moved to one side.
  points(group, index) {
    const points = this.shapes[group][index].map(point => this.toScreen(point));
    const lane = group === "links" && this.lanes[index];
    if (!lane) return points;
    const [[ax, ay], [bx, by]] = [points[0], points.at(-1)].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    const shift = (lane * LANE) / (Math.hypot(bx - ax, by - ay) || 1);
    return points.map(([x, y]) => [x - (by - ay) * shift, y + (bx - ax) * shift]);
  }

  // Whether each element of a group is in view.
  visible(group) {
    const [left, top] = this.toMap([-MARGIN, -MARGIN]);
    const [right, bottom] = this.toMap([this.width + MARGIN, this.height + MARGIN]);
    return this.boxes[group].map(
      box => box !== null && box[2] >= left && box[0] <= right && box[3] >= top && box[1] <= bottom,
    );
  }

  // The element nearest to a pixel and within `reach` of it, or null.
  nearest(at, reach) {
    let best = null, least = Infinity;
    for (const group of ["nodes", "links"]) {
      this.visible(group).forEach((isVisible, index) => {
        if (!isVisible) return;
        const points = this.points(group, index);
        points.forEach((point, step) => {
          const distance = distanceToSegment(at, points[Math.max(step - 1, 0)], point);
          const rank = distance - (group === "nodes" ? NODE_PREFERENCE : 0);
          if (distance <= reach && rank < least) [best, least] = [{ group, index }, rank];
        });
      });
    }
    return best;
  }
}
