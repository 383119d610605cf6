// A canvas, with one path for each colour, stays quick with 100,000 pipes.
function drawnMap({ size, points, counts, pipes, ids, rates, layers }) {
  const canvas = byId("map"), context = canvas.getContext("2d"), tip = byId("tip");
  const RAMP = ["#c9d2d9", "#efcb68", "#ee9442", "#d1432f", "#7a1420"];
  const starts = [0];
  counts.forEach((count, part) => starts.push(starts[part] + 2 * count));
  let x = 0, y = 0, scale = 1, fitted = 1, styles = [], marked = null, isDue = false, dragged = null;

  function pathOf(isWanted) {
    const path = new Path2D();
    pipes.forEach((pipe, part) => {
      if (!isWanted(pipe)) return;
      path.moveTo(points[starts[part]] - 0.01, points[starts[part] + 1]);
      for (let at = starts[part]; at < starts[part + 1]; at += 2) path.lineTo(points[at], points[at + 1]);
    });
    return path;
  }

  function draw() {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      const ratio = devicePixelRatio, width = canvas.clientWidth, height = canvas.clientHeight;
      const dot = points.length === 2 * counts.length ? Math.max(2.2, Math.min(60 / Math.sqrt(counts.length), 7)) : 1, weight = dot * Math.min((scale / fitted) ** 0.4, 2.5);
      [canvas.width, canvas.height, isDue] = [width * ratio, height * ratio, false];
      context.setTransform(ratio * scale, 0, 0, -ratio * scale, ratio * (width / 2 - x * scale), ratio * (height / 2 + y * scale));
      context.lineCap = dot > 1 || counts.length < 30000 ? "round" : "butt";
      for (const style of marked ? [marked, ...styles] : styles) {
        context.strokeStyle = style.color;
        context.lineWidth = (style.width * weight) / scale;
        context.stroke(style.path);
      }
    });
  }

  function show(name) {
    const { classes, labels } = layers[name];
    const step = (n) => (n ? 1 + Math.round((3 * (n - 1)) / Math.max(labels.length - 2, 1)) : 0);
    const color = (n) => (name === "Programme" && n ? `hsl(205, 75%, ${18 + (50 * (labels.length - 1 - n)) / labels.length}%)` : RAMP[step(n)]);
    const entries = labels.map((label, n) => ({ label, n, color: color(n), width: name === "Programme" && n ? 3.5 : 1 + 0.6 * step(n) }));
    if (classes.includes(-1)) entries.unshift({ label: "Not known", n: -1, color: "#b9a9d6", width: 1 });
    styles = entries.map((entry) => ({ ...entry, path: pathOf((pipe) => classes[pipe] === entry.n) }));
    byId("legend").replaceChildren(...entries.reverse().map((entry) => {
      const row = document.createElement("div"), swatch = document.createElement("i");
      swatch.style.background = entry.color;
      swatch.className = points.length === 2 * counts.length ? "dot" : "";
      row.append(swatch, entry.label);
      return row;
    }));
    for (const button of byId("layers").children) button.setAttribute("aria-pressed", button.textContent === name);
    draw();
  }

  const placeOf = (event) => [x + (event.offsetX - canvas.clientWidth / 2) / scale, y - (event.offsetY - canvas.clientHeight / 2) / scale];

  function zoom(factor, [east, north] = [x, y]) {
    factor = Math.min(Math.max(scale * factor, fitted / 4), fitted * 500) / scale;
    [x, y, scale] = [east + (x - east) / factor, north + (y - north) / factor, scale * factor];
    draw();
  }

  function fit() {
    [x, y] = [size[0] / 2, size[1] / 2];
    scale = fitted = 0.92 * Math.min(canvas.clientWidth / (size[0] || 1), canvas.clientHeight / (size[1] || 1));
    draw();
  }

  function nearest([east, north]) {
    let best = -1, least = (8 / scale) ** 2;
    pipes.forEach((pipe, part) => {
      for (let at = starts[part]; at < starts[part + 1]; at += 2) {
        const next = Math.min(at + 2, starts[part + 1] - 2), dx = points[next] - points[at], dy = points[next + 1] - points[at + 1];
        const px = east - points[at], py = north - points[at + 1];
        const along = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0), 1);
        const distance = (px - along * dx) ** 2 + (py - along * dy) ** 2;
        if (distance < least) [best, least] = [pipe, distance];
      }
    });
    return best;
  }

  for (const name of Object.keys(layers)) {
    byId("layers").append(Object.assign(document.createElement("button"), { textContent: name, onclick: () => show(name) }));
  }
  [byId("zoom-in").onclick, byId("zoom-out").onclick, byId("zoom-all").onclick] = [() => zoom(2), () => zoom(0.5), fit];
  canvas.ondblclick = (event) => zoom(2, placeOf(event));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, placeOf(event));
  }, { passive: false });
  canvas.onpointerdown = (event) => { dragged = placeOf(event); };
  canvas.onpointerup = canvas.onpointerleave = () => { [dragged, tip.hidden] = [null, true]; };
  canvas.onpointermove = (event) => {
    const place = placeOf(event), pipe = dragged ? -1 : nearest(place);
    if (dragged) {
      [x, y] = [x + dragged[0] - place[0], y + dragged[1] - place[1]];
      draw();
    }
    tip.hidden = pipe < 0;
    if (pipe < 0) return;
    tip.textContent = `${ids[pipe]}: rank ${(pipe + 1).toLocaleString("en")}, ${rates[pipe]} failures per km and year`;
    tip.style.left = `${Math.min(event.offsetX + 12, canvas.clientWidth - 360)}px`;
    tip.style.top = `${Math.max(event.offsetY - 40, 0)}px`;
  };
  addEventListener("resize", draw);
  fit();
  show(Object.keys(layers)[0]);

  return function goTo(pipe) {
    const part = pipes.indexOf(pipe);
    if (part < 0) return;
    const [before, after] = [Math.floor, Math.ceil].map((round) => starts[part] + 2 * round((counts[part] - 1) / 2));
    [x, y, scale] = [(points[before] + points[after]) / 2, (points[before + 1] + points[after + 1]) / 2, Math.max(scale, 6 * fitted)];
    marked = { path: pathOf((other) => other === pipe), color: "#35b6e8", width: 9 };
    canvas.scrollIntoView({ block: "center" });
    draw();
  };
}

const goToPipe = data.map ? drawnMap(data.map) : () => {};
