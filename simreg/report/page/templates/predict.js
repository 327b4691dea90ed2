"use strict";
// A metamodel's prediction with its interval, as `Fitted.predict` gives it. families/polynomial.py has the data.

const READERS = { f8: "getFloat64", f4: "getFloat32", i2: "getInt16", i1: "getInt8" };

function unpack({ kind, unit, bytes }) {
  const view = new DataView(Uint8Array.from(atob(bytes), (char) => char.charCodeAt(0)).buffer);
  const size = Number(kind[1]);
  return new Float64Array(view.byteLength / size).map((_, i) => unit * view[READERS[kind]](i * size, true));
}

function readData(text) {
  return JSON.parse(text, (_, value) => (value && value.bytes !== undefined ? unpack(value) : value));
}

const code = (axis, value) => ((axis.log ? Math.log(value) : value) - axis.centre) / axis.half;
const natural = (axis, coded) => (axis.log ? Math.exp : Number)(axis.centre + axis.half * coded);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function dot(weights, from, values, skip = 0) {
  let sum = 0;
  for (let i = skip; i < values.length; i++) sum += weights[from + i - skip] * values[i];
  return sum;
}

function interpolate(x, xs, ys) {
  const above = xs.findIndex((knot) => knot > x);
  if (above <= 0) return ys[above === 0 ? 0 : ys.length - 1];
  const share = (x - xs[above - 1]) / (xs[above] - xs[above - 1]);
  return ys[above - 1] + share * (ys[above] - ys[above - 1]);
}

function codePiece(piece, axes, values) {
  const [own, over] = [values[piece.own], values[piece.over]];
  if (piece.form === "plain") return code(axes[piece.own], own);
  const shaped = { log: Math.log(own), reciprocal: 1 / over, ratio: own / over }[piece.form];
  return (shaped - piece.centre) / piece.half;
}

function modelRow(metamodel, factors, setting) {
  const values = setting.map((value, j) => {
    const table = metamodel.ranks && metamodel.ranks.factors[j];
    return table ? interpolate(code(factors[j].axis, value), table.values, table.ranks) : value;
  });
  const coded = metamodel.pieces.map((piece) => codePiece(piece, metamodel.axes, values));
  const fromZero = metamodel.pieces.map((piece, i) => coded[i] + piece.centre / piece.half);
  return metamodel.columns.map(({ pieces, centred, levels }) => {
    const parts = pieces.map((i) => (centred ? coded : fromZero)[i]);
    const contrasts = levels.map(([j, level, base]) => (values[j] === level) - (values[j] === base));
    return [...parts, ...contrasts].reduce((a, b) => a * b, 1);
  });
}

// Student's t on Satterthwaite's degrees of freedom, widened for skewness. `direction` has length 1.
function multiplier(parts, direction) {
  const points = parts.df.length;
  let [spread, lent, shared, ownCubes, sharedCubes, ownSizes] = [0, 0, 0, 0, 0, 0];
  for (let i = 0; i * direction.length < parts.basis.length; i++) {
    const share = dot(parts.basis, i * direction.length, direction);
    if (i >= points) {
      shared += share ** 2;
      sharedCubes += share ** 3;
      continue;
    }
    if (parts.df[i]) spread += share ** 4 / parts.df[i];
    else lent += share ** 2;
    if (parts.guard) {
      ownCubes += share ** 3 * parts.skews[i];
      ownSizes += Math.abs(share ** 3 * parts.skews[i]);
    }
  }
  const df = Math.max(1 / (spread + lent ** 2 / parts.pooledDf + shared ** 2 / parts.seedDf), 1);
  const knots = parts.logT.map((_, i) => i / (parts.logT.length - 1));
  const t = Math.exp(interpolate(1 / df, knots, parts.logT));
  if (!parts.guard) return t;
  const [seen, least] = parts.guard.paired;
  const skewness =
    Math.max(Math.abs(ownCubes), parts.guard.uncancelled * ownSizes) +
    Math.max(seen * Math.abs(sharedCubes), least * shared ** 1.5);
  const [share, extra, lead, most] = parts.guard.allowance;
  return t + (Math.min(skewness * (share + extra / (df + lead)), most) * (2 * t ** 2 + 1)) / 6;
}

function halfWidth(interval, row) {
  // The root is upper triangular, and stored row by row without its zeros.
  const errors = [];
  for (let i = 0, from = 0; i < interval.rank; from += row.length - i, i++) errors.push(dot(interval.root, from, row, i));
  const se = Math.hypot(...errors);
  if (!se) return interval.margin;
  const times = interval.parts ? multiplier(interval.parts, errors.map((error) => error / se)) : interval.multiplier;
  return Math.hypot(interval.margin, times * se);
}

function toResponse({ ranks, power, boxCox }, fitted) {
  if (ranks) return interpolate(fitted, ranks.response.ranks, ranks.response.values);
  if (power === 0) return Math.exp(fitted);
  const powered = boxCox ? fitted * power + 1 : fitted;
  return power === 1 ? powered : Math.max(powered, 0) ** (1 / power);
}

function regress(metamodel, factors, setting) {
  const row = modelRow(metamodel, factors, setting);
  const fitted = dot(metamodel.coefficients, 0, row);
  const half = metamodel.interval ? halfWidth(metamodel.interval, row) : 0;
  return [0, -1, 1].map((side) => toResponse(metamodel, fitted + side * half));
}

// `setting` has each factor's value, or for a qualitative factor the position of its level.
function predict(metamodel, factors, setting, tables) {
  const { surface, limits } = metamodel;
  const found = surface ? krige(surface, factors, setting, tables) : regress(metamodel, factors, setting);
  const [estimate, ...ends] = found.map((value) => clamp(value, limits[0] ?? -Infinity, limits[1] ?? Infinity));
  return { estimate, low: Math.min(...ends), high: Math.max(...ends) };
}
