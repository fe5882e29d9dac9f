// `index(type, name, value, options)` for `_nouveau`. What it emits is read in fields.rs.
globalThis.index = function (type, name, value, options) {
  if (typeof name !== "string") throw new TypeError(`a field name cannot be of type ${typeof name}`);
  if (name.startsWith("_")) throw new TypeError(`the field name ${name} begins with an underscore`);
  if (type !== "text" && type !== "string" && type !== "double" && type !== "stored") {
    throw new TypeError(`the type of ${name} is not text, string, double or stored`);
  }
  const fits = typeof value === "number"
    ? type === "double" || type === "stored"
    : typeof value === "string" && type !== "double";
  if (!fits) throw new TypeError(`the ${type} field ${name} cannot hold a ${typeof value}`);
  if (typeof value === "number" && !Number.isFinite(value)) return;

  emit(name.toWellFormed(), [
    typeof value === "number" ? value : value.toWellFormed(), // content
    type === "text", // is_analyzed
    type !== "stored", // is_indexed
    type === "stored" || Boolean(options?.store), // is_stored
    type === "text", // has_norms
    type === "string" || type === "double" ? "whole" : "none", // column
    1, // boost
  ]);
};
