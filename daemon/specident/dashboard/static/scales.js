// The arithmetic of plots: ticks, ranges, and lines cut down to the pixels that there are.

/** Round values from `low` to `high`, about `count` of them, each with its text. */
export function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  if (!(rough > 0 && Number.isFinite(rough))) return [];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.7);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 2 * count + 3);
  return Array.from({ length }, (_, index) => (first + index) * step).map((value) => ({
    value,
    text: tickText(value, step),
  }));
}

function tickText(value, step) {
  if (value === 0) return "0";
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const digits = Math.max(
    0,
    Math.floor(Math.log10(Math.abs(value)) + 1e-9) - Math.floor(Math.log10(step) + 1e-9),
  );
  const text = decimals > 5 || Math.abs(value) >= 1e6 ? value.toExponential(digits) : value.toFixed(decimals);
  return text.replace("-", "−");
}

/** Maps one range onto another, and has `invert`. */
export function linear([fromLow, fromHigh], [toLow, toHigh]) {
  const slope = (toHigh - toLow) / (fromHigh - fromLow);
  return Object.assign((value) => toLow + (value - fromLow) * slope, {
    invert: (place) => fromLow + (place - toLow) / slope,
  });
}

/** The first index of an ascending array whose value is at least `value`. */
export function bisect(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function valueAt(line, x) {
  return line.y[Math.min(bisect(line.x, x), line.y.length - 1)];
}

/** The indices that a range shows, with one more on each side so that the line reaches the edges. */
function visible(line, [low, high]) {
  return [Math.max(bisect(line.x, low) - 1, 0), Math.min(bisect(line.x, high) + 1, line.x.length)];
}

export function heightOf(lines, range) {
  let [low, high] = [Infinity, -Infinity];
  for (const line of lines) {
    const [start, end] = visible(line, range);
    for (let index = start; index < end; index++) {
      low = Math.min(low, line.y[index]);
      high = Math.max(high, line.y[index]);
    }
  }
  if (high > low) return [low, high];
  const level = Number.isFinite(low) ? low : 0;
  return [level, level + (Math.abs(level) || 1)];
}

const GAP_STEPS = 20;

/** An SVG path. Each pixel keeps its lowest and highest point, and a stretch that was not measured stays blank. */
export function pathOf(line, range, toX, toY) {
  const [start, end] = visible(line, range);
  const gap = (GAP_STEPS * (line.x.at(-1) - line.x[0])) / line.x.length;
  let path = "";
  for (let first = start, next; first < end; first = next) {
    const column = Math.round(toX(line.x[first]));
    let [lowest, highest] = [first, first];
    for (next = first + 1; next < end && Math.round(toX(line.x[next])) === column; next++) {
      if (line.y[next] < line.y[lowest]) lowest = next;
      if (line.y[next] > line.y[highest]) highest = next;
    }
    let command = first === start || line.x[first] - line.x[first - 1] > gap ? "M" : "L";
    for (const index of new Set([Math.min(lowest, highest), Math.max(lowest, highest)])) {
      path += `${command}${toX(line.x[index]).toFixed(1)} ${toY(line.y[index]).toFixed(1)}`;
      command = "L";
    }
  }
  return path;
}

/** `range` moved, and if need be shortened, to lie within `whole`. */
export function within([low, high], whole) {
  const span = Math.min(high - low, whole[1] - whole[0]);
  const start = Math.min(Math.max(low, whole[0]), whole[1] - span);
  return [start, start + span];
}
