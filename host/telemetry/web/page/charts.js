// The two drawings. Each fills its canvas, in the colours of the style sheet.

const AXIS_WIDTH = 38;
const AXIS_HEIGHT = 18;
const TOP_MARGIN = 8;

function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.lineJoin = "round";
  const style = getComputedStyle(canvas);
  const use = (colour, opacity = 1, lineWidth = 1) => {
    pen.strokeStyle = pen.fillStyle = style.getPropertyValue(`--${colour}`);
    Object.assign(pen, { globalAlpha: opacity, lineWidth });
  };
  return { pen, use, width, height };
}

function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

// The unbroken runs of a list: a line must not bridge what is unknown.
function runs(items, known) {
  const all = [[]];
  for (const item of items) {
    if (known(item)) all.at(-1).push(item);
    else if (all.at(-1).length) all.push([]);
  }
  return all;
}

// The least of 1, 2 and 5 times a power of ten that is at least `value`.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((factor) => factor * power >= value) * power;
}

// `history` holds [age in seconds, value, low, high], the oldest first.
export function drawHistory(canvas, history, spanS, limits) {
  const { pen, use, width, height } = prepare(canvas);
  const values = history.map(([, value]) => value ?? 0);
  const most = 1.1 * Math.max(limits.high ?? 0, ...values) || 1;
  const least = Math.min(0, ...values);
  const step = roundUp((most - least) / 7);
  const [bottom, top] = [step * Math.round(least / step), step * Math.ceil(most / step)];
  const floor = height - AXIS_HEIGHT;
  const x = (ageS) => width - (ageS / spanS) * (width - AXIS_WIDTH);
  const y = (value) => floor - ((value - bottom) / (top - bottom)) * (floor - TOP_MARGIN);
  const level = (value) => {
    trace(pen, [[AXIS_WIDTH, y(value)], [width, y(value)]]);
    pen.stroke();
  };

  pen.textAlign = "right";
  for (let value = bottom; value < top + step / 2; value += step) {
    use("line");
    level(value);
    use("quiet");
    pen.fillText(Number(value.toPrecision(6)), AXIS_WIDTH - 8, y(value) + 4);
  }
  for (let ageS = 0; ageS < spanS; ageS += spanS / 4) {
    pen.textAlign = ageS ? "center" : "right";
    pen.fillText(ageS ? `−${ageS} s` : "now", x(ageS), height - 2);
  }

  if (limits.high) {
    use("ok", 0.13);
    pen.fillRect(AXIS_WIDTH, y(limits.high), width, y(limits.low) - y(limits.high));
    use("ok", 0.8);
    level(limits.low);
    level(limits.high);
  }
  if (limits.target) {
    use("ok", 0.8);
    pen.setLineDash([4, 5]);
    level(limits.target);
    pen.setLineDash([]);
  }

  pen.beginPath();
  pen.rect(AXIS_WIDTH, 0, width, floor + 3);
  pen.clip();
  for (const run of runs(history, ([, value]) => value !== null)) {
    const edge = (column) => run.map((row) => [x(row[0]), y(row[column] ?? row[1])]);
    use("signal", 0.2);
    trace(pen, [...edge(2), ...edge(3).reverse()]);
    pen.fill();
    use("signal", 1, 2);
    trace(pen, edge(1));
    pen.stroke();
  }
}

// Draws each channel about its own mean, all to one scale. Returns the counts in half a row.
export function drawEmg(canvas, channels) {
  const { pen, use, width, height } = prepare(canvas);
  const centred = channels.map((counts) => {
    const known = counts.filter((count) => count !== null);
    const mean = known.reduce((sum, count) => sum + count, 0) / known.length;
    return counts.map((count) => (count === null ? null : count - mean));
  });
  const sizes = Float32Array.from(centred.flat(), Math.abs).sort();
  const usualPeak = sizes[Math.floor(0.99 * sizes.length)] ?? 0; // a knock may leave its row
  const reach = 2 ** Math.ceil(Math.log2(Math.max(16, usualPeak)));
  const rowHeight = height / channels.length;
  use("signal", 0.9);
  centred.forEach((counts, row) => {
    const y = (count) => rowHeight * (row + 0.5 - count / reach / 2);
    const points = counts.map((count, i) => count !== null && [(width * i) / counts.length, y(count)]);
    for (const run of runs(points, Boolean)) {
      trace(pen, run);
      pen.stroke();
    }
  });
  return reach;
}
