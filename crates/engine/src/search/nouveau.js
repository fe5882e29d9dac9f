// `index(type, name, value, options)` for `_nouveau`. What it emits is read in fields.rs.
globalThis.index = function (type, name, value, options) {
  if (typeof name !== "string") throw new TypeError(`a field name cannot be of type ${typeof name}`);
  if (name.startsWith("_")) throw new TypeError(`the field name ${name} begins with an underscore`);
  if (!["text", "string", "double", "stored"].includes(type)) {
    throw new TypeError(`the type of ${name} is not text, string, double or stored`);
  }
  const fits = typeof value === "number"
    ? type === "double" || type === "stored"
    : typeof value === "string" && type !== "double";
  if (!fits) throw new TypeError(`the ${type} field ${name} cannot hold a ${typeof value}`);
  if (typeof value === "number" && !Number.isFinite(value)) return;

  emit(name.toWellFormed(), {
    content: typeof value === "number" ? value : value.toWellFormed(),
    is_analyzed: type === "text",
    is_indexed: type !== "stored",
    is_stored: type === "stored" || Boolean(options?.store),
    has_norms: type === "text",
    column: type === "string" || type === "double" ? "whole" : "none",
    boost: 1,
  });
};
