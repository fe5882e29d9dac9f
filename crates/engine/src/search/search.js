// `index(name, value, options)` for `_search`. What it emits is read in fields.rs.
globalThis.index = function (name, value, options) {
  if (typeof name !== "string") throw new TypeError(`a field name cannot be of type ${typeof name}`);
  if (name.startsWith("_")) throw new TypeError(`the field name ${name} begins with an underscore`);
  if (!["string", "number", "boolean"].includes(typeof value)) {
    throw new TypeError(`the value of ${name} is no string, number or boolean`);
  }
  if (options && typeof options !== "object") {
    throw new TypeError(`the options of ${name} are no object`);
  }
  if (typeof value === "number" && !Number.isFinite(value)) return;

  // Older design documents spell the options as Lucene does: "yes", "not_analyzed_no_norms".
  const { store, facet, boost, index: how } = options || {};
  const mode = String(how).toLowerCase();
  emit(name.toWellFormed(), {
    content: typeof value === "number" ? value : String(value).toWellFormed(),
    is_analyzed: !mode.startsWith("not_analyzed"),
    is_indexed: mode !== "false" && mode !== "no",
    is_stored: store === true || String(store).toLowerCase() === "yes",
    has_norms: !mode.endsWith("_no_norms"),
    column: facet === true ? "whole" : "start",
    boost: Number.isFinite(boost) && boost > 0 ? boost : 1,
  });
};
