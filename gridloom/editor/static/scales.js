// Which curves share an axis.

const FLAT = 1e-7; // of a signal's size: a swing below this is the solver's rounding
const SIZES_APART = 20; // at this ratio, the smaller of two like signals is a few pixels high
const LEAST_SHARE = 1 / 3; // of an axis, for each of the unlike signals on it

const union = (ranges) => [Math.min(...ranges.map(([low]) => low)), Math.max(...ranges.map(([, high]) => high))];
const size = ([low, high]) => Math.max(Math.abs(low), Math.abs(high));
const swing = ([low, high]) => high - low;
export const isFlat = (range) => swing(range) <= FLAT * size(range);
export const rangeOf = (signals) => union(signals.map((each) => each.range));
const memberOf = ({ name }) => name.split(".").at(-1);

/** Put each of `items` into the first group that it `suits`. */
function grouped(items, suits) {
  const groups = [];
  for (const item of items) {
    const group = groups.find((each) => suits(each, item));
    if (group) group.push(item);
    else groups.push([item]);
  }
  return groups;
}

function areAlike(group, signal) {
  const sizes = [...group, signal].map((each) => size(each.range)).filter(Boolean);
  const isNear = !sizes.length || Math.max(...sizes) <= SIZES_APART * Math.min(...sizes);
  return group[0].unit === signal.unit && memberOf(group[0]) === memberOf(signal) && isNear;
}

function flattenNone(kinds, kind) {
  const ranges = [...kinds, kind].map(rangeOf);
  const whole = swing(union(ranges));
  return (
    kinds[0][0].unit === kind[0].unit && ranges.every((each) => isFlat(each) || swing(each) >= LEAST_SHARE * whole)
  );
}

/** Lists of signals, each { name, unit, range }. Like signals, such as all speeds, stay together to be compared. */
export function axesOf(signals, by) {
  if (by === "signal") return signals.map((each) => [each]);
  if (by === "unit") return grouped(signals, (group, each) => group[0].unit === each.unit);
  return grouped(grouped(signals, areAlike), flattenNone).map((kinds) => kinds.flat());
}

export function axisTitle(signals) {
  const members = [...new Set(signals.map(memberOf))];
  const { unit } = signals[0];
  return members.length > 2 ? unit : `${members.join(", ")}${unit ? ` (${unit})` : ""}`;
}
