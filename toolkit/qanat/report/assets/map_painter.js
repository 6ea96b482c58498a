// Drawing the network on a canvas.

const INK = "#1f2933", GREY = "#9aa5b1", RED = "#c81e1e", HIGHLIGHT = "#00e0ff";
const LINK_LABEL = "#1c5d99", LINE_HEIGHT = 12;
// Browsers fill one path of many thousand lines far more slowly than many short paths.
const PATH_SIZE = 200;
// With more elements than this in view, a moving map shifts its last picture, and is drawn
// afresh once it has rested for so many milliseconds.
const MAX_DRAWN_LIVE = 2500;
const REST = 120;
// Elements are named on the map once there are no more nodes than this in view.
const MAX_LABELLED = 120;
// Among more nodes than this, those that no measure colours would only hide the pipes.
const MAX_PLAIN_NODES = 600;
// The outline of each type of element that has a symbol, in pixels.
const DIAMOND = [[0, -8], [8, 0], [0, 8], [-8, 0]];
const SYMBOLS = new Map([
  ["reservoir", { sign: "\u25a0", colour: INK, outline: [[-6, -6], [6, -6], [6, 6], [-6, 6]] }],
  ["tank", { sign: "\u25c6", colour: INK, outline: DIAMOND }],
  ["storage", { sign: "\u25c6", colour: INK, outline: DIAMOND }],
  ["outfall", { sign: "\u25bc", colour: INK, outline: [[-7, -6], [7, -6], [0, 8]] }],
  ["pump", { sign: "\u25b2", colour: "#d9730d", outline: [[-7, 5], [7, 5], [0, -8]] }],
]);

class MapPainter {
  constructor(canvas, view, data) {
    Object.assign(this, { canvas, view, data });
    this.context = canvas.getContext("2d");
  }

  // A scene has, for `links` and for `nodes`, their `classes`, the `values` that label them and
  // those that are `failing`. It also has the `selected` element.
  show(scene) {
    this.scene = scene;
    this.paint();
  }

  moved() {
    const { view, painted } = this;
    if (painted.count <= MAX_DRAWN_LIVE) {
      this.frame ||= requestAnimationFrame(() => this.paint());
      return;
    }
    const [x, y] = view.toScreen(painted.corner);
    this.canvas.style.transform = `translate(${x}px, ${y}px) scale(${view.scale / painted.scale})`;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.paint(), REST);
  }

  paint() {
    const { canvas, context, view, scene } = this;
    clearTimeout(this.timer);
    cancelAnimationFrame(this.frame);
    this.frame = 0;
    canvas.style.transform = "";
    canvas.width = Math.round(view.width * devicePixelRatio);
    canvas.height = Math.round(view.height * devicePixelRatio);
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineCap = context.lineJoin = "round";

    this.visible = { links: view.visible("links"), nodes: view.visible("nodes") };
    const [links, nodes] = Object.values(this.visible).map(all => all.filter(Boolean).length);
    this.painted = { corner: view.toMap([0, 0]), scale: view.scale, count: links + nodes };
    // Lines and dots shrink as more of them come into view.
    const size = Math.min(Math.max((100 / (nodes || 1)) ** 0.28, 0.3), 1);

    this.lines(scene.links.failing, { colour: `${RED}66`, width: 12 }, size);
    for (const each of scene.links.classes) this.lines(each.members, each, 1.3 * Math.sqrt(size));
    const dots = scene.nodes.classes.filter(each => each.name || nodes <= MAX_PLAIN_NODES);
    for (const each of dots) this.dots(each.members, each, size);
    this.rings(scene.nodes.failing, RED, 3 + 6 * size, 1.5);
    this.selection();
    this.symbols(Math.sqrt(size));
    if (nodes <= MAX_LABELLED) this.labels();
  }

  // Call `trace` with the points of each element in view, and `finish` after every few.
  batches(group, members, trace, finish) {
    const shown = members.filter(index => this.visible[group][index]);
    for (let start = 0; start < shown.length; start += PATH_SIZE) {
      this.context.beginPath();
      for (const index of shown.slice(start, start + PATH_SIZE)) trace(this.view.points(group, index));
      finish();
    }
  }

  trace(points) {
    points.forEach(([x, y], step) => (step ? this.context.lineTo(x, y) : this.context.moveTo(x, y)));
  }

  circle([x, y], radius) {
    this.context.moveTo(x + radius, y);
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
  }

  lines(members, { colour, width, dashed }, size) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: Math.max(width * size, 0.8) });
    context.setLineDash(dashed ? [context.lineWidth, 2 * context.lineWidth + 2] : []);
    this.batches("links", members, points => this.trace(points), () => context.stroke());
    context.setLineDash([]);
  }

  dots(members, { colour, width }, size) {
    this.context.fillStyle = colour;
    const trace = ([point]) => this.circle(point, (width * size) / 2);
    this.batches("nodes", members, trace, () => this.context.fill());
  }

  rings(members, colour, radius, width) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width });
    this.batches("nodes", members, ([point]) => this.circle(point, radius), () => this.context.stroke());
  }

  symbols(size) {
    const { context } = this;
    for (const group of ["links", "nodes"]) {
      this.data[group].types.forEach((type, index) => {
        if (!SYMBOLS.has(type) || !this.visible[group][index]) return;
        const { outline, colour } = SYMBOLS.get(type);
        const [x, y] = longestSegment(this.view.points(group, index)).middle;
        context.fillStyle = colour;
        context.beginPath();
        this.trace(outline.map(([dx, dy]) => [x + dx * size, y + dy * size]));
        context.fill();
      });
    }
  }

  selection() {
    const { group, index } = this.scene.selected ?? {};
    if (group === "links") {
      const own = this.scene.links.classes.find(each => each.members.includes(index));
      this.lines([index], { colour: HIGHLIGHT, width: 12 }, 1);
      this.lines([index], own, 1.3);
    } else if (group === "nodes") {
      this.rings([index], HIGHLIGHT, 12, 4);
    }
  }

  labels() {
    const { context, scene } = this;
    const inView = group => [...this.visible[group].keys()].filter(index => this.visible[group][index]);
    // Boxes, by their middles and sizes. No label may cover a node.
    const taken = inView("nodes").map(index => [...this.view.points("nodes", index)[0], 10, 10]);
    Object.assign(context, { textAlign: "center", textBaseline: "middle" });
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 3 });
    // The group that has values to show comes first to the free places.
    for (const group of scene.nodes.values ? ["nodes", "links"] : ["links", "nodes"]) {
      context.fillStyle = group === "nodes" ? INK : LINK_LABEL;
      for (const index of inView(group)) {
        const texts = [this.data[group].ids[index], scene[group].values?.[index]].filter(Boolean);
        this.label(texts, longestSegment(this.view.points(group, index)), taken);
      }
    }
  }

  // Write lines of text beside a segment's middle, on a side that has room, or else not at all.
  label(texts, { middle: [x, y], normal: [nx, ny] }, taken) {
    const { context } = this;
    context.font = "bold 11px sans-serif";
    const width = Math.max(...texts.map(text => context.measureText(text).width)) + 2;
    const height = LINE_HEIGHT * texts.length;
    const away = 6 + (Math.abs(nx) * width + Math.abs(ny) * height) / 2;
    const isFree = ([a, b]) =>
      a > width / 2 && a < this.view.width - width / 2 &&
      taken.every(([c, d, w, h]) => Math.abs(a - c) >= (w + width) / 2 || Math.abs(b - d) >= (h + height) / 2);
    const place = [away, -away].map(shift => [x + nx * shift, y + ny * shift]).find(isFree);
    if (!place) return;
    taken.push([...place, width, height]);
    texts.forEach((text, line) => {
      const at = [place[0], place[1] - height / 2 + LINE_HEIGHT * (line + 0.5)];
      context.font = `${line ? "bold " : ""}11px sans-serif`;
      context.strokeText(text, ...at);
      context.fillText(text, ...at);
    });
  }
}

// The middle of a line's longest segment, and the direction across it. For a point, that is up.
function longestSegment(points) {
  const segments = points.map((point, step) => [points[Math.max(step - 1, 0)], point]);
  const lengthOf = ([[ax, ay], [bx, by]]) => Math.hypot(bx - ax, by - ay);
  const longest = segments.reduce((a, b) => (lengthOf(b) > lengthOf(a) ? b : a));
  const [[ax, ay], [bx, by]] = longest, length = lengthOf(longest);
  const side = bx < ax ? -1 : 1;
  const normal = length ? [(side * (by - ay)) / length, (side * (ax - bx)) / length] : [0, -1];
  return { middle: [(ax + bx) / 2, (ay + by) / 2], normal };
}
