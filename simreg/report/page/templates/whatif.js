
// The what-if panel: controls in, predictions out.

// A slider moves a factor in steps of about this share of its range.
const STEP = 0.01;
const panel = document.querySelector(".whatif");
const { factors, metamodels, curves, tables } = readData(document.getElementById("whatif-data").textContent);
const setting = factors.map((factor) => factor.start);

// At least four digits, and enough of them to show a thousandth of `span`.
function written(value, span) {
  if (!Number.isFinite(value)) return value > 0 ? "\u221e" : "-\u221e";
  const size = Math.abs(value);
  if (size < 1e-12 * span) return "0";
  const digits = clamp(Math.ceil(Math.log10(size / (span || size || 1))) + 3 || 4, 4, 15);
  if (size >= 1e4 && size < 1e15) {
    return value.toLocaleString("en-US", { maximumSignificantDigits: Math.max(digits, Math.ceil(Math.log10(size))) });
  }
  return value.toPrecision(digits);
}

function labelEnds(holder, low, high) {
  const labels = holder.querySelector(".ends").children;
  [labels[0].textContent, labels[2].textContent] = [low, high];
}

function show(metamodel, card) {
  const found = predict(metamodel, factors, setting, tables);
  const [least, most] = metamodel.span;
  for (const output of card.querySelectorAll("output")) {
    output.value = written(found[output.className], most - least);
    output.dataset.value = found[output.className];
  }
  const place = (value) => 100 * clamp((value - least) / (most - least) || 0, 0, 1);
  card.querySelector(".needle").style.left = `${place(found.estimate)}%`;
  const band = { left: `${place(found.low)}%`, right: `${100 - place(found.high)}%` };
  Object.assign(card.querySelector(".band").style, band);
  labelEnds(card, written(least, most - least), written(most, most - least));
}

function update() {
  panel.querySelectorAll(".prediction").forEach((card, i) => show(metamodels[i], card));
  panel.querySelectorAll(".curve").forEach((card, i) => {
    drawCurve(curves[i], card, predictCurve(curves[i], factors, setting, tables));
  });
}

// A slider's position as a value without a tail of digits.
function slidTo(factor, position) {
  if (position <= factor.low || position >= factor.high || factor.integer) {
    return clamp(factor.integer ? Math.round(position) : position, factor.low, factor.high);
  }
  const step = STEP * Math.min(factor.high - factor.low, factor.axis.log ? position : Infinity);
  const unit = 10 ** Math.floor(Math.log10(step));
  return clamp(Number((Math.round(position / unit) * unit).toPrecision(15)), factor.low, factor.high);
}

function connect(control) {
  const j = Number(control.dataset.factor);
  const factor = factors[j];
  const [field, slider] = control.querySelectorAll("select, input");
  field.value = setting[j];
  field.addEventListener("input", () => {
    // Outside its range the metamodel was not validated, so the last value inside it stands.
    if (field.value === "" || !field.validity.valid) return;
    setting[j] = Number(field.value);
    update();
  });
  if (!slider) return;
  const { axis, low, high } = factor;
  const position = (value) => (axis.log ? code(axis, value) : value);
  Object.assign(slider, axis.log ? { min: -1, max: 1 } : { min: low, max: high });
  slider.step = factor.integer && !axis.log ? 1 : "any";
  slider.value = position(setting[j]);
  labelEnds(control, Number(low.toPrecision(10)), Number(high.toPrecision(10)));
  field.addEventListener("input", () => (slider.value = position(setting[j])));
  field.addEventListener("change", () => (field.value = setting[j]));
  slider.addEventListener("input", () => {
    const at = Number(slider.value);
    const ends = { "-1": low, 1: high };
    field.value = setting[j] = slidTo(factor, axis.log ? (ends[at] ?? natural(axis, at)) : at);
    update();
  });
}

panel.querySelectorAll(".control").forEach(connect);
panel.addEventListener("submit", (event) => event.preventDefault());
update();
