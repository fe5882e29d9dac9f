// The globals of a `fulltext` function. Each `Document` that it returns is emitted as a list of
// steps: ["value", value, options] or ["attachment", name, options].
var Document = (function () {
  "use strict";
  const steps = new WeakMap();
  // A copy, because functions change one object between calls.
  const copy = (options) => (options && typeof options === "object" ? { ...options } : options);

  function Document() {
    steps.set(this, []);
  }
  Document.prototype.add = function (value, options) {
    steps.get(this).push(["value", value, copy(options)]);
  };
  Document.prototype.attachment = Document.prototype.add_attachment = function (first, second) {
    const isFieldFirst = typeof second === "string";
    const step = isFieldFirst ? [second, { field: first }] : [first, copy(second)];
    steps.get(this).push(["attachment", ...step]);
  };

  const emit = globalThis.emit;
  delete globalThis.emit;
  globalThis.takeResult = (result) => {
    for (const document of Array.isArray(result) ? result : [result]) {
      if (document === null || document === undefined) continue;
      if (!steps.has(document)) {
        throw new TypeError("the function must return a Document, an array of them, or null");
      }
      emit(steps.get(document), null);
    }
  };
  for (const level of ["error", "warn", "info", "debug", "trace"]) log[level] = log;
  return Document;
})();
