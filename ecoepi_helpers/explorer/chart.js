// Draws one scene of scene.py on a canvas, and reports clicks in the units of its axes.
// Lines, dots and ticks go on the canvas. Names, labels and the cursor are elements over it, placed from here.
// All is drawn for a light page; explorer.css turns it for a dark one.

const INK = "#222222", GREY = "#777777", FAINT = "#d9d9d9", PANE = "#f5f5f5";
const FONT = "11px system-ui, sans-serif";
const MARGIN = { left: 58, right: 14, top: 9, bottom: 38 };
const TICK_GAP = { across: 60, up: 42 }; // pixels for each tick
const STROKE_LENGTH = 200; // points in one stroke: a long path that crosses itself is slow to fill in
const CROWD = 300; // with more dots than this, each is a plain square
const BOX_HEIGHT = 0.8; // of a solid view, beside its width of 1

// ---- Axes

const valueAt = ({ low, high, log }, share) => (log ? low * (high / low) ** share : low + (high - low) * share);
const shareOf = ({ low, high, log }, x) => (log ? Math.log(x / low) / Math.log(high / low) : (x - low) / (high - low));

/** About `count` round values along an axis. */
function ticks(axis, count) {
  const values = [], decades = Math.log10(axis.high) - Math.log10(axis.low);
  if (axis.log && decades > 1) {
    const stride = Math.ceil(decades / count), leading = 3 * decades <= count + 1 ? [1, 2, 5] : [1];
    const first = Math.floor(Math.log10(axis.low) / stride) * stride;
    for (let power = first; 10 ** power <= axis.high; power += stride) values.push(...leading.map((x) => x * 10 ** power));
  } else {
    const rough = (axis.high - axis.low) / count, unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= 0.8 * rough);
    for (let i = 0; i <= 2 * count; i++) values.push((Math.floor(axis.low / step) + i) * step);
  }
  return values.filter((value) => Math.abs(shareOf(axis, value) - 0.5) <= 0.5 + 1e-9);
}

function written(value) {
  const short = Number(value.toPrecision(10)), size = Math.abs(short);
  const text = size === 0 || (size >= 1e-3 && size < 1e5) ? String(short) : short.toExponential().replace("+", "");
  return text.replaceAll("-", "−");
}

/** The value at a share of an axis, with no more digits than a pixel can tell. */
function pointedAt(axis, share) {
  const value = valueAt(axis, share), pixel = valueAt(axis, share + 1 / 400) - value;
  const unit = 10 ** Math.floor(Math.log10(pixel));
  return Number((Math.round(value / unit) * unit).toPrecision(12));
}

// ---- Frames. Each draws its axes, and returns `place`, which takes shares of the axes to a pixel.

function stroke(pen, colour, ...corners) {
  pen.beginPath();
  corners.forEach((corner) => pen.lineTo(...corner));
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1 });
  pen.stroke();
}

function write(pen, text, x, y, textAlign = "center") {
  Object.assign(pen, { font: FONT, fillStyle: INK, textAlign, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

function flatFrame(pen, [across, up], width, height, note) {
  const left = MARGIN.left, bottom = height - MARGIN.bottom;
  const wide = width - MARGIN.right - left, tall = bottom - MARGIN.top;
  const place = (x, y) => [left + x * wide, bottom - y * tall];
  stroke(pen, GREY, [left - 0.5, bottom - tall], [left - 0.5, bottom + 0.5], [left + wide, bottom + 0.5]);
  for (const value of ticks(across, Math.max(3, Math.round(wide / TICK_GAP.across)))) {
    const x = Math.round(place(shareOf(across, value), 0)[0]) - 0.5;
    stroke(pen, GREY, [x, bottom], [x, bottom + 5]);
    write(pen, written(value), x, bottom + 13);
  }
  for (const value of up.name ? ticks(up, Math.max(3, Math.round(tall / TICK_GAP.up))) : []) {
    const y = Math.round(place(0, shareOf(up, value))[1]) + 0.5;
    stroke(pen, GREY, [left - 5, y], [left, y]);
    write(pen, written(value), left - 7, y, "right");
  }
  note(across.name, left + wide / 2, height - 10, "name").style.maxWidth = `${wide + 2 * MARGIN.right}px`;
  note(up.name, 8, bottom - tall / 2, "name upright").style.maxWidth = `${tall + 2 * MARGIN.top}px`;
  return { place, box: [left, bottom - tall, wide, tall], shares: (x, y) => [(x - left) / wide, (bottom - y) / tall] };
}

function solidFrame(pen, axes, width, height, note, { azimuth, elevation }) {
  const [cos, sin] = [Math.cos(azimuth), Math.sin(azimuth)];
  const size = Math.min((width - 84) / 1.42, (height - 44) / (BOX_HEIGHT * Math.cos(elevation) + 1.42 * Math.sin(elevation)));
  const place = (x, y, z) => {
    const nearness = cos * (x - 0.5) + sin * (y - 0.5);
    const rise = BOX_HEIGHT * Math.cos(elevation) * (z - 0.5) - Math.sin(elevation) * nearness;
    return [width / 2 - 8 + size * (cos * (y - 0.5) - sin * (x - 0.5)), height / 2 - 14 - size * rise];
  };
  const front = [Number(cos > 0), Number(sin > 0), 1];
  const along = (point, axis, share) => point.map((x, i) => (i === axis ? share : x));
  for (const axis of [0, 1, 2]) {
    const square = [[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]];
    const wall = square.map((pair) => [...pair.slice(0, axis), 1 - front[axis], ...pair.slice(axis)]);
    stroke(pen, FAINT, ...wall.map((corner) => place(...corner)));
    pen.fillStyle = PANE;
    pen.fill();
    pen.stroke();
  }
  // x and y run along the floor's two front edges, and z up the edge that is furthest to the right.
  const foot = [front[0], front[1], 0], edges = [foot, foot, [Number(sin < 0), Number(cos > 0), 0]];
  axes.forEach((axis, i) => {
    const at = (share) => place(...along(edges[i], i, share));
    const [middle, centre] = [at(0.5), place(0.5, 0.5, i === 2 ? 0.5 : 0)];
    const angle = i === 2 ? 0 : Math.atan2(middle[1] - centre[1] + 10, middle[0] - centre[0]);
    const outside = (share, gap) => [at(share)[0] + 1.3 * gap * Math.cos(angle), at(share)[1] + gap * Math.sin(angle)];
    stroke(pen, GREY, at(0), at(1));
    for (const value of ticks(axis, 3)) {
      stroke(pen, GREY, at(shareOf(axis, value)), outside(shareOf(axis, value), 3));
      write(pen, written(value), ...outside(shareOf(axis, value), 14));
    }
    note(axis.name, ...outside(0.5, 33), "name");
  });
  return { place, box: [0, 0, width, height] };
}

// ---- Marks

const bytes = (view) => view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength);
const numbers = (view) => new Float32Array(bytes(view));

/** The pixel of each point of a mark. A gap in a line is NaN. */
function pixels(mark, place, dimensions) {
  const shares = numbers(mark.points), found = [];
  for (let i = 0; i < shares.length; i += dimensions) found.push(place(shares[i], shares[i + 1], shares[i + 2]));
  return found;
}

const PAINT = {
  line(pen, mark, points) {
    Object.assign(pen, { strokeStyle: mark.colour, lineWidth: Math.max(mark.width, 0.5), lineJoin: "bevel" });
    pen.setLineDash(mark.dashed ? [3.5 * mark.width, 2.2 * mark.width] : []);
    pen.beginPath();
    let joined = false;
    points.forEach(([x, y], i) => {
      if (Number.isNaN(x + y)) return (joined = false);
      if (joined) pen.lineTo(x, y);
      else pen.moveTo(x, y);
      joined = true;
      if (i % STROKE_LENGTH === 0 && !mark.dashed) {
        pen.stroke();
        pen.beginPath();
        pen.moveTo(x, y);
      }
    });
    pen.stroke();
  },
  dots(pen, mark, points) {
    Object.assign(pen, { fillStyle: mark.fill, strokeStyle: mark.colour, lineWidth: mark.width });
    const shape = new Path2D(mark.shape), side = 0.85 * mark.size;
    for (const [x, y] of points) {
      if (points.length > CROWD) {
        pen.fillRect(x - side / 2, y - side / 2, side, side);
        continue;
      }
      pen.translate(x, y);
      pen.fill(shape);
      if (mark.width) pen.stroke(shape);
      pen.translate(-x, -y);
    }
  },
  area(pen, mark, points) {
    pen.beginPath();
    points.forEach((point) => pen.lineTo(...point));
    pen.fillStyle = mark.fill;
    pen.fill();
  },
};

function paintCells(pen, mark, place) {
  const whole = (x) => Math.round(x * devicePixelRatio) / devicePixelRatio; // or the page shows between the cells
  const xs = [...numbers(mark.across)].map((share) => whole(place(share, 0)[0]));
  const ys = [...numbers(mark.up)].map((share) => whole(place(0, share)[1]));
  const colours = new Uint8Array(bytes(mark.colours));
  for (let row = 0, at = 0; row < ys.length - 1; row++) {
    for (let column = 0; column < xs.length - 1; column++, at += 4) {
      pen.fillStyle = `rgb(${colours[at]} ${colours[at + 1]} ${colours[at + 2]} / ${colours[at + 3] / 255})`;
      pen.fillRect(xs[column], ys[row], xs[column + 1] - xs[column], ys[row + 1] - ys[row]);
    }
  }
}

/** A place beside a point that is inside the frame and clear of the places already `taken`, if there is one. */
function freePlace([x, y], [left, top, wide, tall], taken) {
  const offsets = [[14, -12], [-14, -12], [14, 12], [-14, 12], [0, -26], [0, 26]];
  const inside = ([a, b]) => a > left + 10 && a < left + wide - 4 && b > top && b < top + tall - 6;
  const clear = ([a, b]) => taken.every(([c, d]) => Math.abs(a - c) > 22 || Math.abs(b - d) > 11);
  return offsets.map(([dx, dy]) => [x + dx, y + dy]).find((spot) => inside(spot) && clear(spot));
}

function paint(pen, scene, width, height, note, viewpoint) {
  const dimensions = scene.axes.length;
  const frame = (dimensions === 3 ? solidFrame : flatFrame)(pen, scene.axes, width, height, note, viewpoint);
  const labels = scene.marks.filter((mark) => mark.kind === "label");
  for (const mark of scene.marks.filter((mark) => mark.kind !== "label")) {
    pen.save();
    if (mark.kind !== "dots") { // a dot on the frame is drawn whole
      pen.beginPath();
      pen.rect(...frame.box);
      pen.clip();
    }
    if (mark.kind === "cells") paintCells(pen, mark, frame.place);
    else PAINT[mark.kind](pen, mark, pixels(mark, frame.place, dimensions));
    pen.restore();
  }
  const anchors = labels.map((mark) => pixels(mark, frame.place, dimensions)[0]), taken = [...anchors];
  labels.forEach((mark, i) => {
    const spot = freePlace(anchors[i], frame.box, taken);
    if (spot) {
      taken.push(spot);
      note(mark.text, ...spot, "label");
    }
  });
  return frame;
}

// ---- The widget

function render({ model, el }) {
  const add = (tag, className, parent = el) => parent.appendChild(Object.assign(document.createElement(tag), { className }));
  el.classList.add("ecoepi-chart");
  const canvas = add("canvas", "ecoepi-ink"), notes = add("div", "ecoepi-notes");
  const cursor = add("div", "ecoepi-cursor"), readout = add("div", "ecoepi-readout");
  canvas.setAttribute("role", "img");
  const viewpoint = { azimuth: (-58 * Math.PI) / 180, elevation: (22 * Math.PI) / 180 };
  let width = 0, height = 0, frame = null, due = false;

  /** `html` was escaped by markup.py. */
  function note(html, x, y, className) {
    const element = Object.assign(add("span", className, notes), { innerHTML: html });
    Object.assign(element.style, { left: `${x}px`, top: `${y}px` });
    return element;
  }

  function draw() {
    due = false;
    if (!width || !height) return; // JupyterLab lays out no cell that is far from the window; a resize will follow
    const scene = model.get("scene"), pen = canvas.getContext("2d");
    Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
    pen.scale(devicePixelRatio, devicePixelRatio);
    notes.replaceChildren();
    frame = scene.axes ? paint(pen, scene, width, height, note, viewpoint) : null;
    if (scene.problem) note(scene.problem, width / 2, height / 2, "why-not");
    const names = [...notes.querySelectorAll(".name, .why-not")].map((name) => name.textContent);
    canvas.setAttribute("aria-label", names.reverse().join(" against "));
    canvas.style.cursor = frame && !frame.shares ? "grab" : "";
    placeCursor();
  }

  function drawSoon() {
    if (!due) requestAnimationFrame(draw);
    due = true;
  }

  function placeCursor() {
    const axes = model.get("scene").axes;
    const shares = frame?.shares && axes ? model.get("cursor").map((value, i) => shareOf(axes[i], value)) : [];
    cursor.hidden = !shares.length || shares.some((share) => !(Math.abs(share - 0.5) < 0.501));
    if (cursor.hidden) return;
    const [x, y] = frame.place(shares[0], shares[1] ?? 1), ring = shares.length === 2;
    cursor.classList.toggle("ring", ring);
    Object.assign(cursor.style, { left: `${x}px`, top: `${y}px`, height: ring ? "" : `${frame.box[3]}px` });
  }

  /** The values under the pointer that a click would set, or null. */
  function pointed(event) {
    const shares = frame?.shares?.(event.offsetX, event.offsetY), axes = model.get("scene").axes;
    if (!shares || !axes || !model.get("picks") || shares.some((share) => share < 0 || share > 1)) return null;
    return shares.slice(0, model.get("picks")).map((share, i) => pointedAt(axes[i], share));
  }

  canvas.addEventListener("click", (event) => pointed(event) && model.send({ click: pointed(event) }));
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointerleave", () => readout.replaceChildren());
  canvas.addEventListener("pointermove", (event) => {
    if (frame?.shares) {
      readout.textContent = pointed(event)?.map(written).join(", ") ?? "";
      canvas.style.cursor = readout.textContent ? "crosshair" : "";
    } else if (event.buttons) { // a drag turns a solid view
      viewpoint.azimuth -= event.movementX / 100;
      viewpoint.elevation = Math.min(Math.max(viewpoint.elevation + event.movementY / 100, 0.1), 1.3);
      drawSoon();
    }
  });

  const resized = new ResizeObserver(([entry]) => {
    ({ width, height } = entry.contentRect);
    draw();
  });
  const sighted = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    model.send({ seen: true });
    sighted.disconnect();
  });
  resized.observe(el);
  if (model.get("watched")) sighted.observe(el);
  model.on("change:scene", drawSoon);
  model.on("change:cursor", placeCursor);
  canvas.addEventListener("contextrestored", drawSoon);
  window.addEventListener("resize", drawSoon); // zooming changes the pixels' size, and perhaps not the chart's
  return () => {
    resized.disconnect();
    sighted.disconnect();
    window.removeEventListener("resize", drawSoon);
  };
}

export default { render };
