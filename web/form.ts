// A form with a field for each feature of a table.
import { range, sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { quote, rounded } from "../shared/base/format.ts";
import { type Categories, readingAt, takesGap } from "../shared/model/codes.ts";
import { type InputSpec, inputFeature } from "../shared/model/encoding.ts";
import { describeValue, featureNames } from "../shared/model/fields.ts";
import { byId, element } from "./dom.ts";

const MAX_FIELDS = 256;

/** Each option's value is its number in a sample. */
function chooser(code: Exclude<Categories, { kind: "index" }>): HTMLSelectElement {
  const options = code.values.map((value, k): [number, string] =>
    code.kind === "text"
      ? [k, String(value) || "(empty)"]
      : [Number(value ?? Number.NaN), String(value ?? "(missing)")],
  );
  if (code.kind === "text" && code.others) options.push([-1, "(another)"]);
  const made = options.map(([value, text]) => element("option", { value: String(value) }, text));
  return element("select", {}, element("option", { value: "" }, "Choose…"), ...made);
}

function fieldFor(spec: InputSpec, index: number): HTMLInputElement | HTMLSelectElement {
  const { categories, unscaled } = readingAt(spec, index);
  if (categories?.kind === "text" || (categories?.kind === "number" && !categories.others)) return chooser(categories);
  const { min, max } = inputFeature(spec, index);
  const listed = categories?.kind === "number" && categories.values.filter((value) => value !== null).join(", ");
  const counted = categories?.kind === "index" && `0 to ${categories.count - 1}`;
  const hints = [listed || counted || (!unscaled && `${rounded(min)} to ${rounded(max)}`)];
  const placeholder = [...hints, takesGap(spec, index) && "may be empty"].filter(Boolean).join("; ");
  return element("input", { type: "text", inputMode: "decimal", autocomplete: "off", placeholder });
}

/** Shows the form if the model's values have names or categories, and then gives a function that reads it. */
export function offerForm(spec: InputSpec, published?: string[]): (() => number[]) | undefined {
  const size = sizeOf(spec.shape);
  const given = featureNames(spec, published);
  const wanted = size <= MAX_FIELDS && Boolean(given ?? spec.codes);
  const names = wanted ? (given ?? range(0, size).map((k) => describeValue(spec, k))) : [];
  const fields = names.map((_, k) => Object.assign(fieldFor(spec, k), { id: `field-${k}` }));
  const rows = fields.map((field, k) => element("div", {}, element("label", { htmlFor: field.id }, names[k]), field));
  byId("fields").replaceChildren(...rows);
  byId("fields").hidden = !wanted;
  const read = (field: (typeof fields)[number], k: number): number => {
    const text = field.value.trim();
    const isChoice = field instanceof HTMLSelectElement;
    if (text ? isChoice || Number.isFinite(Number(text)) : !isChoice && takesGap(spec, k))
      return text ? Number(text) : Number.NaN;
    field.focus();
    const why = text ? `${quote(text)} is not a number` : isChoice ? "choose a category" : "type a number";
    throw new PrivateMdiError("bad-input", `${quote(names[k])}: ${why}`);
  };
  const readAll = (): number[] => {
    if (fields.every(({ value }) => !value.trim())) throw new PrivateMdiError("bad-input", "fill in the form first");
    return fields.map(read);
  };
  return wanted ? readAll : undefined;
}
