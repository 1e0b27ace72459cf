// @ts-check

/**
 * A recording, as replay.go and record.go describe it.
 * @typedef {object} Replay
 * @property {number[]} times
 * @property {number} opening
 * @property {number[][]} places
 * @property {number} unit_m
 * @property {number} width
 * @property {number} height
 * @property {number} range_m
 * @property {boolean} smooth
 * @property {number[] | null} numbers
 * @property {number[][] | null} links
 * @property {number[][] | null} wires
 * @property {{nodes: number[], range_m: number}[] | null} channels
 * @property {{states: number[][][], delivered: number[], expected: number[]}[]} takes
 */
/** @typedef {{x: number, y: number}} Point */
/** @typedef {CanvasRenderingContext2D} Brush */

const FLAGS = { down: 1, sender: 2, receiver: 4, relay: 8, core: 16 };
const PARENT_UNIT = 32;

const COLORS = {
  down: "#c2183c", sender: "#ef8a00", receiver: "#009e73", relay: "#0b62a4", core: "#a1239b",
  other: "#98a2b0", parent: "#33415a", idleParent: "#aab4c2", link: "#dce2ea", further: "#e6cf9c", text: "#586272",
};
/** A whole replay lasts this long at normal speed. */
const PLAY_SECONDS = 40;
/** More links than this are a grey wash, and slow to draw. */
const MAX_LINKS = 20000;
/** The size of a node in the key, and the most in the field. */
const FULL_RADIUS = 6;

/**
 * @template {Element} T
 * @param {ParentNode} root
 * @param {string} selector
 * @param {new () => T} kind
 * @returns {T}
 */
function find(root, selector, kind) {
  const element = root.querySelector(selector);
  if (!(element instanceof kind)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * Clears a canvas, and makes its unit one CSS pixel on any screen.
 * @param {HTMLCanvasElement} canvas
 */
function freshBrush(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const brush = /** @type {Brush} */ (canvas.getContext("2d"));
  brush.scale(devicePixelRatio, devicePixelRatio);
  brush.lineCap = brush.lineJoin = "round";
  brush.font = "11px system-ui, sans-serif";
  return brush;
}

/** @param {Point} from @param {number} angle @param {number} length @returns {Point} */
function towards(from, angle, length) {
  return { x: from.x + length * Math.cos(angle), y: from.y + length * Math.sin(angle) };
}

/** @param {Brush} brush @param {Point[][]} lines @param {string} color @param {number} width */
function strokeLines(brush, lines, color, width) {
  brush.beginPath();
  for (const line of lines) line.forEach((p, i) => (i ? brush.lineTo(p.x, p.y) : brush.moveTo(p.x, p.y)));
  brush.strokeStyle = color;
  brush.lineWidth = width;
  brush.stroke();
}

/**
 * Fills a shape whose corners are evenly spaced around a centre, starting from the top.
 * @param {Brush} brush @param {Point} centre @param {number[]} radii @param {string} color @param {number} [turn]
 */
function fillShape(brush, centre, radii, color, turn = 0) {
  const corners = radii.map((radius, i) => towards(centre, turn + Math.PI * (2 * i / radii.length - 0.5), radius));
  strokeLines(brush, [[...corners, corners[0]]], "#fff", 2);
  brush.fillStyle = color;
  brush.fill();
}

/** @param {Brush} brush @param {Point} from @param {Point} to @param {number} gap @param {string} color @param {number} [scale] */
function drawArrow(brush, from, to, gap, color, scale = 1) {
  if (Math.hypot(from.x - to.x, from.y - to.y) <= gap) return;
  const back = Math.atan2(from.y - to.y, from.x - to.x);
  const tip = towards(to, back, gap), head = 6 * scale;
  strokeLines(brush, [[from, tip], [towards(tip, back - 0.4, head), tip, towards(tip, back + 0.4, head)]], color, 1.3 * scale);
}

/** A core is drawn larger than the rest. @param {number} state @param {number} radius */
function reachOf(state, radius) {
  return radius * (state & FLAGS.core ? 2.1 : 1.3);
}

/**
 * Each flag has a shape as well as a colour, and they can be seen together.
 * @param {Brush} brush @param {Point} at @param {number} state @param {number} radius
 */
function drawNode(brush, at, state, radius) {
  if (state & FLAGS.down) {
    const diagonals = [1, 3].map((n) => [1, -1].map((side) => towards(at, n * Math.PI / 4, side * radius * 1.1)));
    strokeLines(brush, diagonals, COLORS.down, radius / 2.2);
    return;
  }
  const reach = reachOf(state, radius);
  if (state & FLAGS.sender) fillShape(brush, at, Array(3).fill(reach + radius), COLORS.sender);
  if (state & FLAGS.receiver) {
    brush.beginPath();
    brush.arc(at.x, at.y, reach, 0, 2 * Math.PI);
    brush.fillStyle = "#fff";
    brush.fill();
    brush.strokeStyle = COLORS.receiver;
    brush.lineWidth = radius / 2.6;
    brush.stroke();
  }
  if (state & FLAGS.core) {
    fillShape(brush, at, Array.from({ length: 10 }, (_, i) => reach * (i % 2 ? 0.42 : 0.92)), COLORS.core);
  } else if (state & FLAGS.relay) {
    fillShape(brush, at, Array(4).fill(radius), COLORS.relay, Math.PI / 4);
  } else {
    fillShape(brush, at, Array(16).fill(radius * 0.55), COLORS.other);
  }
}

/** @param {Point[]} points @param {number[]} states @param {number} range */
function linksOf(points, states, range) {
  const up = points.filter((_, node) => !(states[node] & FLAGS.down));
  const links = [];
  for (let i = 0; i < up.length; i++) {
    for (let j = 0; j < i; j++) {
      if ((up[i].x - up[j].x) ** 2 + (up[i].y - up[j].y) ** 2 <= range ** 2) links.push([up[i], up[j]]);
    }
    if (links.length > MAX_LINKS) return [];
  }
  return links;
}

/**
 * Draws the first radio's links, and over them the wires and further channels.
 * @param {Brush} brush @param {Replay} replay @param {Point[]} points @param {number[]} states @param {number} zoom
 */
function drawLinks(brush, replay, points, states, zoom) {
  const listed = (/** @type {number[][]} */ pairs) =>
    pairs.filter((pair) => pair.every((node) => !(states[node] & FLAGS.down))).map((pair) => pair.map((node) => points[node]));
  // Places are rounded, so nodes exactly a range apart need a unit of slack.
  const reach = (/** @type {number} */ metres) => zoom * (metres / replay.unit_m + 1);
  strokeLines(brush, replay.links ? listed(replay.links) : linksOf(points, states, reach(replay.range_m)), COLORS.link, 1);
  strokeLines(brush, listed(replay.wires ?? []), COLORS.further, 4);
  for (const { nodes, range_m } of replay.channels ?? []) {
    strokeLines(brush, linksOf(nodes.map((n) => points[n]), nodes.map((n) => states[n]), reach(range_m)), COLORS.further, 1.5);
  }
}

/** What the scenario calls a node. @param {Replay} replay @param {number} node */
function numberOf(replay, node) {
  return String(replay.numbers?.[node] ?? node);
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Replay} replay
 * @param {number} position a frame's number, or between two
 * @param {number[]} states
 */
function drawField(canvas, replay, position, states) {
  const brush = freshBrush(canvas);
  const margin = 22, footer = 20;
  const width = canvas.clientWidth, height = canvas.clientHeight - footer;
  const range = replay.range_m / replay.unit_m;
  const zoom = Math.min((width - 2 * margin) / (replay.width || range), (height - 2 * margin) / (replay.height || 1));
  const from = replay.places[Math.floor(position)], to = replay.places[Math.ceil(position)];
  const along = (/** @type {number} */ i) => from[i] + (replay.smooth ? (to[i] - from[i]) * (position % 1) : 0);
  const points = states.map((_, node) => ({
    x: width / 2 + zoom * (along(2 * node) - replay.width / 2),
    y: height / 2 - zoom * (along(2 * node + 1) - replay.height / 2),
  }));
  const room = Math.sqrt((zoom * replay.width + margin) * (zoom * replay.height + margin) / points.length);
  const radius = Math.max(1.5, Math.min(FULL_RADIUS, room / 9));

  drawLinks(brush, replay, points, states, zoom);
  states.forEach((state, node) => {
    const parent = Math.floor(state / PARENT_UNIT) - 1;
    if (!points[parent]) return;
    const gap = reachOf(states[parent], radius) + radius / 2;
    const color = state % PARENT_UNIT ? COLORS.parent : COLORS.idleParent;
    drawArrow(brush, points[node], points[parent], gap, color, Math.sqrt(radius / FULL_RADIUS));
  });
  const coreLast = [...states.keys()].sort((a, b) => (states[a] & FLAGS.core) - (states[b] & FLAGS.core));
  for (const node of coreLast) drawNode(brush, points[node], states[node], radius);

  brush.fillStyle = COLORS.text;
  if (radius > 0.75 * FULL_RADIUS) points.forEach((p, node) => brush.fillText(numberOf(replay, node), p.x + radius * 1.5, p.y - radius * 1.2));
  if (replay.links) return; // A table has no distances.
  const ruler = Math.min(1, 2 ** Math.floor(Math.log2(width / 2 / (zoom * range))));
  const end = margin + zoom * range * ruler, y = height + footer / 2 - 2;
  strokeLines(brush, [[{ x: margin, y: y - 4 }, { x: margin, y }, { x: end, y }, { x: end, y: y - 4 }]], COLORS.text, 1);
  brush.fillText(`${Number((replay.range_m * ruler).toPrecision(4))} m${ruler === 1 ? ", the range" : ""}`, end + 6, y + 2);
}

/**
 * Draws one symbol of the key, and counts the nodes that have it.
 * @param {HTMLCanvasElement} canvas @param {Replay} replay @param {number[]} states
 */
function drawKey(canvas, replay, states) {
  const brush = freshBrush(canvas), symbol = canvas.dataset.symbol ?? "";
  const left = { x: 3, y: 15 }, right = { x: 25, y: 15 };
  if (symbol === "link") return strokeLines(brush, [[left, right]], COLORS.link, 2);
  if (symbol === "further") return strokeLines(brush, [[left, right]], COLORS.further, 3);
  if (symbol === "parent") return drawArrow(brush, left, right, 0, COLORS.parent);
  const flag = /** @type {Record<string, number>} */ (FLAGS)[symbol] ?? 0;
  drawNode(brush, { x: 14, y: 15 }, flag, FULL_RADIUS);
  const nodes = [...states.keys()].filter((node) => (flag ? states[node] & flag : states[node] % PARENT_UNIT === 0));
  const figure = /** @type {Element} */ (canvas.nextElementSibling);
  figure.textContent = flag === FLAGS.core && nodes.length === 1 ? `#${numberOf(replay, nodes[0])}` : String(nodes.length);
}

/** @param {string} json a string of gzipped JSON, in base 64 @returns {Promise<Replay>} */
function unpack(json) {
  const bytes = Uint8Array.from(atob(JSON.parse(json)), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

/** @param {Element} root */
async function startReplay(root) {
  const replay = await unpack(find(root, "script", HTMLScriptElement).text);
  const [protocol, group, speed] = ["protocol", "group", "speed"].map((name) => find(root, `[name=${name}]`, HTMLSelectElement));
  const field = find(root, ".field", HTMLCanvasElement);
  const slider = find(root, "input", HTMLInputElement);
  const button = find(root, "button", HTMLButtonElement);
  const last = replay.times.length - 1;
  let position = replay.opening;
  let animation = 0;

  function show() {
    const frame = Math.floor(position), take = replay.takes[protocol.selectedIndex];
    const states = take.states[group.selectedIndex]?.[frame] ?? Array(replay.places[0].length / 2).fill(0);
    const time = `${replay.times[frame].toFixed(replay.times[1] < 1 ? 1 : 0)} s`;
    slider.valueAsNumber = frame;
    slider.setAttribute("aria-valuetext", time);
    find(root, ".clock", HTMLElement).textContent = time;
    find(root, ".delivered b", HTMLElement).textContent =
      take.expected[frame] ? `${(100 * take.delivered[frame] / take.expected[frame]).toFixed(1)} %` : "–";
    drawField(field, replay, position, states);
    find(root, ".key", HTMLElement).querySelectorAll("canvas").forEach((symbol) => drawKey(symbol, replay, states));
  }

  function pause() {
    cancelAnimationFrame(animation);
    animation = 0;
    button.textContent = "Play";
  }

  /** @param {number} [before] the time of the previous picture */
  function play(before) {
    button.textContent = "Pause";
    animation = requestAnimationFrame((now) => {
      // A hidden tab gets no pictures, and should not skip ahead when it is back.
      const seconds = Math.min(0.25, (now - (before ?? now)) / 1000);
      position = Math.min(last, position + seconds * Number(speed.value) * last / PLAY_SECONDS);
      show();
      if (position < last) play(now);
      else pause();
    });
  }

  button.addEventListener("click", () => {
    if (animation) return pause();
    if (position === last) position = 0;
    play();
  });
  slider.addEventListener("input", () => {
    position = slider.valueAsNumber;
    pause();
    show();
  });
  for (const choice of [protocol, group]) choice.addEventListener("change", show);
  field.style.aspectRatio = String(Math.max(0.8, (replay.width + 1) / (replay.height + 1)));
  slider.max = String(last);
  slider.disabled = false;
  show();
  new ResizeObserver(show).observe(field);
}

/**
 * Lets a legend's buttons pick one protocol out, by dimming the other colours.
 * @param {Element} gallery
 */
function startLegend(gallery) {
  const buttons = Array.from(gallery.querySelectorAll("button"));
  const pathsOf = (/** @type {string} */ color) => gallery.querySelectorAll(`figure path[style*="${color}" i]`);
  for (const pressed of buttons) {
    pressed.addEventListener("click", () => {
      const picked = pressed.getAttribute("aria-pressed") === "true" ? "" : pressed.value;
      for (const button of buttons) {
        button.setAttribute("aria-pressed", String(button.value === picked));
        pathsOf(button.value).forEach((path) => path.classList.toggle("dimmed", picked !== "" && button.value !== picked));
      }
    });
  }
}

document.querySelectorAll(".gallery").forEach(startLegend);
document.querySelectorAll(".replay").forEach(startReplay);
