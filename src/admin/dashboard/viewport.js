/** Zooms and pans the graph. Panning is the canvas's own scrolling, so the arrow keys work. */
import { byId, set } from "./dom.js";

const [LEAST, MOST, STEP] = [0.1, 2, 1.25];
/** The scale below which names can't be read. */
const LEGIBLE = 0.7;

const [canvas, graph] = [byId("canvas"), byId("graph")];
let size = { width: 1, height: 1 };
/** The user's scale; without one, the graph fits the canvas. */
let chosen;

function scale() {
  const { offsetWidth, offsetHeight } = canvas;
  const fitting = Math.min((offsetWidth - 2) / size.width, (offsetHeight - 2) / size.height, 1.15);
  return chosen ?? Math.max(LEAST, fitting);
}

function draw() {
  const { width, height } = size;
  set(graph, {
    viewBox: `0 0 ${width} ${height}`,
    width: width * scale(),
    height: height * scale(),
  });
}

/** Zooms so that what is at a point of the screen stays there. */
function zoom(factor, point) {
  const box = canvas.getBoundingClientRect();
  const { x, y } = point ?? { x: box.x + box.width / 2, y: box.y + box.height / 2 };
  const before = graph.getBoundingClientRect();
  chosen = Math.max(LEAST, Math.min(scale() * factor, MOST));
  draw();
  const after = graph.getBoundingClientRect();
  const grown = after.width / before.width;
  canvas.scrollBy(after.x + (x - before.x) * grown - x, after.y + (y - before.y) * grown - y);
}

export function fit() {
  chosen = undefined;
  draw();
}

export function resize(width, height) {
  size = { width, height };
  draw();
}

/** Brings an element into view, large enough to read. */
export function reveal(element) {
  if (scale() < LEGIBLE) zoom(LEGIBLE / scale());
  const [box, { x, y, width, height }] = [canvas, element].map((one) =>
    one.getBoundingClientRect()
  );
  if (x >= box.x && y >= box.y && x + width <= box.right && y + height <= box.bottom) return;
  canvas.scrollBy(x - box.x + (width - box.width) / 2, y - box.y + (height - box.height) / 2);
}

const KEYS = { "+": () => zoom(STEP), "=": () => zoom(STEP), "-": () => zoom(1 / STEP), "0": fit };
byId("zoom-in").onclick = KEYS["+"];
byId("zoom-out").onclick = KEYS["-"];
byId("zoom-fit").onclick = fit;
canvas.onkeydown = (event) => void (event.ctrlKey || event.metaKey || KEYS[event.key]?.());
canvas.onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(STEP ** Math.max(-1, Math.min(-event.deltaY / 40, 1)), event);
};
let grip;
canvas.onpointerdown = ({ x, y }) => void (grip = { x, y });
canvas.onpointerup = () => void (grip = undefined);
canvas.onpointermove = ({ buttons, pointerType, pointerId, x, y }) => {
  if (grip === undefined || buttons !== 1 || pointerType !== "mouse") return;
  if (!canvas.hasPointerCapture(pointerId) && Math.hypot(x - grip.x, y - grip.y) < 4) return;
  // With the pointer captured, the release is not a click on a service.
  canvas.setPointerCapture(pointerId);
  canvas.scrollBy(grip.x - x, grip.y - y);
  grip = { x, y };
};
new ResizeObserver(draw).observe(canvas);
