"use strict";
(() => {
  const $ = (id) => document.getElementById(id);
  const data = JSON.parse($("data").textContent);
  const canvas = $("map"), pen = canvas.getContext("2d"), tip = $("tip"), slider = $("budget");
  const { points, lines, names } = data, count = names.length;
  const STOPS = [[253, 231, 37], [94, 201, 98], [33, 145, 140], [59, 82, 139], [68, 1, 84]], SHADES = 32;
  const colours = Array.from({ length: SHADES }, (_, k) => {
    const at = (k / (SHADES - 1)) * 4, low = Math.min(3, Math.floor(at));
    return `rgb(${STOPS[low].map((c, i) => Math.round(c + (STOPS[low + 1][i] - c) * (at - low)))})`;
  });
  const largest = (values) => values.reduce((most, v, i) => (data.targets[i] && v > most ? v : most), 0);
  // One scale serves every budget, so that the slider shows what the money does.
  const top = Math.min(largest(data.before) || Infinity, 2 * largest(data.plans[data.own].values) || Infinity);
  const shade = (value) => Math.min(SHADES - 1, Math.floor((value / top) * SHADES) || 0);
  const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4 });
  let width, height, zoom, fitted, left, base, plan, drag;
  const colourOf = (i) => (plan.basins ? data.palette[plan.basins[i]] : data.targets[i] && colours[shade(plan.values[i])]) || "#b5b5b5";
  const mostFlow = data.flows.reduce((most, v) => Math.max(most, Math.abs(v)), 0) || 1;
  const x = (value) => left + value * zoom, y = (value) => base - value * zoom;

  function fit() {
    const ratio = window.devicePixelRatio || 1;
    [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * ratio, height * ratio];
    pen.scale(ratio, ratio);
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    points.concat(lines).forEach((v, k) => {
      if (v !== null) [low[k % 2], high[k % 2]] = [Math.min(low[k % 2], v), Math.max(high[k % 2], v)];
    });
    zoom = fitted = Math.min((width - 60) / (high[0] - low[0] || 1), (height - 110) / (high[1] - low[1] || 1));
    left = width / 2 - (zoom * (low[0] + high[0])) / 2;
    base = height / 2 - 20 + (zoom * (low[1] + high[1])) / 2;
    draw();
  }

  function drawLines() {
    const paths = new Map();
    for (let k = 0, open = false; k < lines.length; k += 2) {
      const owner = data.owners[k / 2] ?? -1;
      const key = owner < 0 ? "#b5b5b5 1" : `${colourOf(owner)} ${1.5 + Math.round(3 * Math.sqrt(Math.abs(data.flows[owner]) / mostFlow))}`;
      if (!paths.has(key)) paths.set(key, new Path2D());
      if (lines[k] !== null) paths.get(key)[open ? "lineTo" : "moveTo"](x(lines[k]), y(lines[k + 1]));
      open = lines[k] !== null;
    }
    for (const [key, path] of paths) {
      [pen.strokeStyle, pen.lineWidth] = key.split(" ");
      pen.stroke(path);
    }
  }

  function mark(kind, px, py, size) {
    pen.beginPath();
    if (kind === "outlet") [[-6, -5], [6, -5], [0, 6]].forEach(([a, b]) => pen.lineTo(px + a, py + b));
    else if (kind === "installed") pen.rect(px - size / 2, py - size / 2, size, size);
    else pen.arc(px, py, size, 0, 7);
    [pen.fillStyle, pen.strokeStyle] = ["#000", kind === "site" ? "#D55E00" : "#000"];
    pen.lineWidth = kind === "site" && size > 5 ? 2.5 : 1;
    kind === "outlet" ? pen.fill() : pen.stroke();
  }

  function drawKey(marks) {
    pen.fillStyle = "#fffe";
    pen.fillRect(0, height - 46, width, 46);
    const swatches = plan.basins ? data.palette : colours, each = 192 / swatches.length;
    swatches.forEach((colour, k) => { pen.fillStyle = colour; pen.fillRect(12 + each * k, height - 38, each + 0.5, 10); });
    pen.fillStyle = "#333";
    const range = `${data.what}: 0 to ${figure(top < Infinity ? top : 0)}${data.unit} or more`;
    pen.fillText(plan.basins ? "A colour for each meter's basin; grey has no meter" : range, 12, height - 12);
    marks.filter(([, which]) => which.length).forEach(([kind, , name], k) => {
      mark(kind, 235 + 125 * k, height - 33, 7);
      pen.fillText(name, 248 + 125 * k, height - 28);
    });
    if (!data.scale) return;
    const about = (160 * data.scale) / zoom, power = 10 ** Math.floor(Math.log10(about));
    const length = power * [5, 2, 1].find((step) => step * power <= about * 1.001), size = (length / data.scale) * zoom;
    const [shown, unit] = !data.metric ? [length, "map units"] : length < 1000 ? [length, "m"] : [length / 1000, "km"];
    pen.fillRect(12, 28, size, 2);
    pen.fillText(`${figure(shown)} ${unit}`, 12, 22);
  }

  function draw() {
    pen.clearRect(0, 0, width, height);
    pen.font = "13px system-ui, sans-serif";
    drawLines();
    const room = ((data.owners.length ? 40 : 170) / Math.sqrt(count)) * (zoom / fitted), radius = Math.max(1, Math.min(7, room));
    for (let i = 0; i < count; i++) {
      pen.fillStyle = colourOf(i);
      pen.beginPath();
      pen.arc(x(points[2 * i]), y(points[2 * i + 1]), data.targets[i] ? radius : radius / 2, 0, 7);
      pen.fill();
    }
    const marks = [["site", plan.sites, "Measure here"], ["installed", data.installed, "Installed"], ["outlet", data.outlets, data.outlet]];
    for (const [kind, which] of marks)
      for (const i of which) mark(kind, x(points[2 * i]), y(points[2 * i + 1]), which.length > 200 ? 4 : 10);
    drawKey(marks);
  }

  function choose() {
    plan = data.plans[slider.value];
    const shown = plan.sites.slice(0, 60).map((i) => names[i]);
    const separator = shown.some((name) => name.includes(",")) ? "; " : ", "; // a position has a comma of its own
    const listed = shown.join(separator) + (plan.sites.length > 60 ? " and more" : "");
    $("spent").textContent = plan.budget + (+slider.value === data.own ? " (this plan)" : "");
    $("outcome").textContent = plan.outcome;
    $("sites").textContent = `${listed ? `Measure at ${listed}.` : ""} ${data.part}`;
    slider.setAttribute("aria-valuetext", plan.budget);
    tip.hidden = true;
  }

  function magnify(factor, px = width / 2, py = height / 2) {
    factor = Math.max(fitted / 2, Math.min(fitted * 2000, zoom * factor)) / zoom;
    [zoom, left, base] = [zoom * factor, px + (left - px) * factor, py + (base - py) * factor];
    tip.hidden = true;
    draw();
  }

  function describe(px, py) {
    const measured = new Set(plan.sites);
    let found = -1, least = 18;
    for (let i = 0; i < count; i++) {
      const apart = Math.hypot(x(points[2 * i]) - px, y(points[2 * i + 1]) - py) - (measured.has(i) ? 4 : 0);
      if (apart < least) [found, least] = [i, apart];
    }
    if ((tip.hidden = found < 0)) return;
    tip.textContent = [
      [names[found], data.labels[found]].filter(Boolean).join(": "),
      measured.has(found) ? "Measure here" : data.installed.includes(found) && "Already installed",
      data.flows.length && `Expected flow: ${figure(data.flows[found])}${data.flowUnit}`,
      `${data.what}: ${figure(data.before[found])}${data.unit} before, ${figure(plan.values[found])}${data.unit} after`,
    ].filter(Boolean).join("\n");
    tip.style.left = `${Math.max(0, Math.min(px + 14, width - tip.offsetWidth))}px`;
    tip.style.top = `${py > height / 2 ? py - 14 - tip.offsetHeight : py + 14}px`;
  }

  function at(event) {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  canvas.addEventListener("wheel", (e) => { e.preventDefault(); magnify(e.deltaY < 0 ? 1.25 : 0.8, ...at(e)); }, { passive: false });
  canvas.addEventListener("pointerdown", (e) => describe(...(drag = at(e))));
  canvas.addEventListener("pointerleave", (e) => { drag = null; tip.hidden ||= e.pointerType === "mouse"; });
  canvas.addEventListener("pointermove", (e) => {
    const [px, py] = at(e);
    if (!drag || !e.buttons) return describe(px, py);
    [left, base, drag, tip.hidden] = [left + px - drag[0], base + py - drag[1], [px, py], true];
    draw();
  });
  $("in").addEventListener("click", () => magnify(2));
  $("out").addEventListener("click", () => magnify(0.5));
  $("all").addEventListener("click", fit);
  window.addEventListener("resize", fit);
  slider.addEventListener("input", () => { choose(); draw(); });
  [slider.max, slider.disabled, $("explorer").hidden] = [data.plans.length - 1, data.plans.length < 2, false];
  slider.value = data.own;
  choose();
  fit();
})();
