// `index(name, value, options)` for `_search`. What it emits is read in fields.rs.
globalThis.index = function (name, value, options) {
  if (typeof name !== "string") throw new TypeError(`a field name cannot be of type ${typeof name}`);
  if (name.startsWith("_")) throw new TypeError(`the field name ${name} begins with an underscore`);
  if (typeof value !== "string" && typeof value !== "number" && typeof value !== "boolean") {
    throw new TypeError(`the value of ${name} is no string, number or boolean`);
  }
  if (options && typeof options !== "object") {
    throw new TypeError(`the options of ${name} are no object`);
  }
  if (typeof value === "number" && !Number.isFinite(value)) return;

  // Older design documents spell the options as Lucene does: "yes", "not_analyzed_no_norms".
  const { store, facet, boost, index: how } = options || {};
  const mode = String(how).toLowerCase();
  emit(name.toWellFormed(), [
    typeof value === "number" ? value : String(value).toWellFormed(), // content
    !mode.startsWith("not_analyzed"), // is_analyzed
    mode !== "false" && mode !== "no", // is_indexed
    store === true || String(store).toLowerCase() === "yes", // is_stored
    !mode.endsWith("_no_norms"), // has_norms
    facet === true ? "whole" : "start", // column
    Number.isFinite(boost) && boost > 0 ? boost : 1, // boost
  ]);
};
