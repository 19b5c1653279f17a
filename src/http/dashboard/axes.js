// Scales and their ticks.

/** About `wanted` round values between `low` and `high`, at least `least` apart. */
function roundTicks(low, high, wanted, least = 0) {
  const rough = Math.max((high - low) / wanted, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length: length > 0 && length < 100 ? length : 0 }, (_, at) => (first + at) * step);
}

/** `place` maps a value to 0 at the axis's low end and 1 at its high end. */
function linearAxis(low, high, wanted, least) {
  const margin = high > low ? Math.max((high - low) * 0.06, Math.abs(high) * 1e-14) : Math.abs(high) / 10 || 1;
  const [start, end] = [low - margin, high + margin];
  const digits = Math.ceil(Math.log10(Math.max(Math.abs(start), Math.abs(end)) / (end - start))) + 2;
  return {
    place: (value) => (value - start) / (end - start),
    ticks: roundTicks(start, end, wanted, least),
    label: (value) => number(value, Math.min(Math.max(digits || 0, 3), 16)),
  };
}

function logAxis(low, high, wanted) {
  const start = Math.floor(Math.log10(low)) - 0.1;
  const end = Math.max(Math.ceil(Math.log10(high)), start + 1.1) + 0.1;
  return {
    place: (value) => (Math.log10(value) - start) / (end - start),
    ticks: roundTicks(start, end, wanted, 1).map((exponent) => 10 ** exponent),
    label: (value) => number(value, 1),
  };
}
