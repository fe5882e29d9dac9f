// The globals that every function sees, and the ways in which the server calls a function.
(function (host, { compile, requireFrom }) {
  "use strict";
  const { freeze, keys } = Object;
  const { stringify } = JSON;
  let emitted = [];
  let root;
  let compiled;

  const plain = (value) =>
    value instanceof Error ? { error: value.name, message: value.message } : value;

  function freezeDeeply(object) {
    const names = keys(freeze(object));
    for (let i = 0; i < names.length; i++) {
      const value = object[names[i]];
      if (typeof value === "object" && value !== null) freezeDeeply(value);
    }
    return object;
  }

  Object.assign(globalThis, {
    emit(key, value) {
      emitted.push(key, typeof value === "object" ? plain(value) : value);
    },
    sum(values) {
      let total = 0;
      for (const index in values) total += values[index];
      return total;
    },
    log(message) {
      const text = typeof message === "string" ? message : String(stringify(plain(message)));
      host.log(text.toWellFormed());
    },
    toJSON: stringify,
    isArray: Array.isArray,
  });
  // These could wait on a thread without the time limit seeing it.
  delete globalThis.Atomics;
  delete globalThis.SharedArrayBuffer;

  return {
    load(source, modules) {
      root = modules;
      globalThis.require = requireFrom(root);
      compiled = compile(source);
    },
    // Gives keys and values in turn.
    map(doc) {
      emitted = [];
      compiled.call(globalThis, freezeDeeply(doc));
      return emitted;
    },
    call: (...args) => compiled.apply(root, args),
    root: () => root,
  };
})
