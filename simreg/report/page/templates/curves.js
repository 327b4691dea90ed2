
// A mean curve with its band, as `CurveFit.predict` gives it, and its picture in the what-if panel.

function predictCurve(curve, factors, setting, tables) {
  const found = curve.surfaces.map((surface) => krige(surface, factors, setting, tables));
  const variances = found.map(([score, , high], k) => ((high - score) / curve.surfaces[k].z) ** 2);
  const leverage = found.reduce((sum, [score], k) => sum + score ** 2 / curve.sizes[k], 0);
  const [least, most] = [curve.limits[0] ?? -Infinity, curve.limits[1] ?? Infinity];
  const [estimate, low, high] = [0, -1, 1].map((side) =>
    Array.from(curve.centre, (centre, t) => {
      const mean = found.reduce((sum, [score], k) => sum + score * curve.loadings[k][t], centre);
      const left = curve.floor[t] + leverage * curve.rest[t];
      const variance = variances.reduce((sum, own, k) => sum + own * curve.loadings[k][t] ** 2, left);
      return clamp(mean + side * curve.multiplier * Math.sqrt(variance), least, most);
    }),
  );
  return { estimate, low, high };
}

// The scale stays as it is while the curve fits in it, so that a slider moves the curve and not the axis.
function drawCurve(curve, card, found) {
  const { times, span } = curve;
  const [least, most] = [Math.min(span[0], ...found.low), Math.max(span[1], ...found.high)];
  const [start, end] = [times[0], times[times.length - 1]];
  const corners = (values) =>
    values.map((value, t) => {
      const [x, y] = [(times[t] - start) / (end - start || 1), (most - value) / (most - least || 1)];
      return `${(100 * x).toFixed(3)},${(100 * y).toFixed(3)}`;
    });
  card.querySelector("polyline").setAttribute("points", corners(found.estimate).join(" "));
  card.querySelector("polygon").setAttribute("points", [...corners(found.low), ...corners(found.high).reverse()].join(" "));
  const short = (value) => Number(value.toPrecision(6));
  labelEnds(card, short(start), short(end));
  card.querySelector(".most").textContent = written(most, most - least);
  card.querySelector(".least").textContent = written(least, most - least);
}
