// Moving the map, and choosing an element, by mouse, touch and keyboard.

// A pointer that moves less than this many pixels has clicked, and not dragged.
const CLICK_SLACK = 5;
// How near to an element a click must be, in pixels. A finger is wider than a mouse pointer.
const MOUSE_REACH = 10;
const TOUCH_REACH = 22;
// The step of an arrow key in pixels, and that of a zoom key or button.
const KEY_STEP = 60;
const ZOOM_STEP = 2;
// A wheel that scrolled the page this many milliseconds ago goes on scrolling it over the map.
const SCROLL_PAUSE = 400;

// `moved()` is called after each change of the view, and `select(element)` with each choice.
function followPointers(frame, view, moved, select) {
  const pointers = new Map();
  let travelled = 0, scrolledAt = -Infinity;
  const pixelOf = event => {
    const box = frame.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  // The middle of one or two pointers, and the distance between them.
  const grip = () => {
    const [a, b = a] = pointers.values();
    return [[(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], Math.hypot(a[0] - b[0], a[1] - b[1])];
  };

  frame.addEventListener("pointerdown", event => {
    if (event.button) return;
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, pixelOf(event));
  });
  // A drag goes on when the pointer leaves the map.
  addEventListener("pointermove", event => {
    if (!pointers.has(event.pointerId)) return;
    const [from, spanBefore] = grip();
    pointers.set(event.pointerId, pixelOf(event));
    const [to, span] = grip();
    travelled += Math.hypot(to[0] - from[0], to[1] - from[1]);
    view.pan(to[0] - from[0], to[1] - from[1]);
    if (span && spanBefore) view.zoomBy(span / spanBefore, to);
    moved();
  });
  addEventListener("pointerup", event => {
    if (!pointers.delete(event.pointerId) || travelled >= CLICK_SLACK) return;
    select(view.nearest(pixelOf(event), event.pointerType === "touch" ? TOUCH_REACH : MOUSE_REACH));
  });
  addEventListener("pointercancel", event => pointers.delete(event.pointerId));

  frame.addEventListener("dblclick", event => {
    view.zoomBy(ZOOM_STEP, pixelOf(event));
    moved();
  });
  addEventListener("scroll", event => (scrolledAt = event.timeStamp));
  const onWheel = event => {
    // Inside a notebook the page's scrolling cannot be seen, so the map must be clicked first.
    const isPassing = parent === window
      ? event.timeStamp - scrolledAt < SCROLL_PAUSE
      : !document.hasFocus();
    if (isPassing && !event.ctrlKey) return;
    event.preventDefault();
    // A wheel counts in lines or in pixels. Three notches, of 100 pixels each, double the scale.
    const pixels = event.deltaY * (event.deltaMode ? 33 : 1);
    view.zoomBy(2 ** (-pixels / 300), pixelOf(event));
    moved();
  };
  frame.addEventListener("wheel", onWheel, { passive: false });
}

function followKeys(frame, view, moved, select) {
  const actions = new Map([
    ["ArrowLeft", () => view.pan(KEY_STEP, 0)],
    ["ArrowRight", () => view.pan(-KEY_STEP, 0)],
    ["ArrowUp", () => view.pan(0, KEY_STEP)],
    ["ArrowDown", () => view.pan(0, -KEY_STEP)],
    ["+", () => view.zoomBy(ZOOM_STEP)],
    ["=", () => view.zoomBy(ZOOM_STEP)],
    ["-", () => view.zoomBy(1 / ZOOM_STEP)],
    ["Home", () => view.fit()],
    ["Enter", () => select(view.nearest([view.width / 2, view.height / 2], Infinity))],
    ["Escape", () => select(null)],
  ]);
  frame.addEventListener("keydown", event => {
    if (!actions.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions.get(event.key)();
    moved();
  });
}
