
// A Kriging metamodel's prediction, as analysis/kriging/ makes it: the kernel, the surface, then the interval.

// A point under the kernel: its place for distances, and its additive columns.
function placeOf(surface, coded) {
  const [place, columns] = [[], [Math.sqrt(surface.level)]];
  let slanted = 0;
  surface.axes.forEach(({ levels, bendable, weight, slant, bend, line, curve }, j) => {
    let values = levels ? Array.from({ length: levels }, (_, i) => Math.SQRT2 * (coded[j] === i)) : [coded[j]];
    if (bendable) {
      const inside = clamp(coded[j], -1, 1);
      values = [coded[j] + (inside + bend) / (1 + bend * inside) - inside];
      const angle = ((clamp(values[0], -1, 1) + 1) * Math.PI) / 2;
      surface.waves.forEach((size, i) => columns.push(curve * size * Math.cos((i + 1) * angle)));
    }
    for (const value of values) {
      place.push(weight * value);
      columns.push(line * value);
      slanted += slant * value;
    }
  });
  return { place: Float64Array.of(...place, slanted), columns: Float64Array.from(columns) };
}

function covariance({ analytic, smooth, rough, detail }, first, second) {
  let squared = 0;
  for (let i = 0; i < first.place.length; i++) squared += (first.place[i] - second.place[i]) ** 2;
  const [far, near] = [Math.sqrt(5 * squared), detail * Math.sqrt(3 * squared)];
  const matern = smooth ** 2 * (1 + far * (1 + far / 3)) * Math.exp(-far) + rough ** 2 * (1 + near) * Math.exp(-near);
  return analytic ** 2 * (1 + squared / 8) ** -4 + matern + dot(first.columns, 0, second.columns);
}

// Solves L x = b in place, for a lower triangle given by its first rows.
function forward(rows, b) {
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    let sum = b[i];
    for (let k = 0; k < i; k++) sum -= row[k] * b[k];
    b[i] = sum / row[i];
  }
  return b;
}

// The root of the centres' covariance would be most of the page's size, so it is worked out here, once.
function prepare(surface, table) {
  const width = surface.axes.length;
  surface.centres = Array.from(surface.weights, (_, i) => placeOf(surface, table.subarray(i * width, (i + 1) * width)));
  surface.root = [];
  if (!surface.noise) return;
  surface.centres.forEach((centre, i) => {
    const row = new Float64Array(i + 1).map((_, k) => covariance(surface, centre, surface.centres[k]));
    const own = row[i];
    forward(surface.root, row);
    const left = own * (1 + surface.jitter) + surface.noise[i] - dot(row, 0, row.subarray(0, i));
    row[i] = Math.sqrt(Math.max(left, own * surface.jitter));
    surface.root.push(row);
  });
}

function unlink({ power, unit, ends }, height) {
  const held = clamp(height, ends[0] ?? -Infinity, ends[1] ?? Infinity);
  if (power === null) return unit / (1 + Math.exp(-held));
  return unit * (power === 1 ? held : power === 0 ? Math.exp(held) : (1 + power * held) ** (1 / power));
}

function krige(surface, factors, setting, tables) {
  if (!surface.root) prepare(surface, tables[surface.table]);
  const coded = setting.map((value, j) => {
    if (factors[j].axis) return code(factors[j].axis, value);
    return surface.axes[j].levels ? value : 2 * value - 1;
  });
  const here = placeOf(surface, coded);
  const crossCovariance = Float64Array.from(surface.centres, (centre) => covariance(surface, here, centre));
  const height = surface.centre + surface.spread * dot(surface.weights, 0, crossCovariance);
  const shared = surface.seedWeights.reduce((sum, weights) => sum + dot(weights, 0, crossCovariance) ** 2, 0);
  const explained = forward(surface.root, crossCovariance);
  const left = surface.usualDoubt ?? Math.max(covariance(surface, here, here) - dot(explained, 0, explained), 0);
  const half = surface.z * surface.spread * Math.sqrt(surface.factor * left + shared);
  const [estimate, low, high] = [0, -1, 1].map((side) => unlink(surface.link, height + side * half));
  return [estimate, estimate - Math.hypot(estimate - low, surface.margin), estimate + Math.hypot(high - estimate, surface.margin)];
}
