// The globals that every function sees, and the ways in which the server calls a function.
(function (host, compiler) {
  "use strict";
  const { compile, requireFrom } = compiler;
  const { freeze, values } = Object;
  const { stringify } = JSON;
  let emitted = [];
  let root;
  let compiled;
  // From a prelude that wants what the function returns.
  let takeResult;

  const plain = (value) =>
    value instanceof Error ? { error: value.name, message: value.message } : value;

  // A loop, because a document may nest deeper than the stack allows.
  function freezeDeeply(doc) {
    const objects = [doc];
    for (let next = 0; next < objects.length; next++) {
      const members = values(freeze(objects[next]));
      for (let i = 0, count = members.length; i < count; i++) {
        const member = members[i];
        if (typeof member === "object" && member !== null) objects.push(member);
      }
    }
    return doc;
  }

  Object.assign(globalThis, {
    emit(key, value) {
      emitted.push(key, typeof value === "object" ? plain(value) : value);
    },
    sum(numbers) {
      let total = 0;
      for (const index in numbers) total += numbers[index];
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

  // QuickJS does not look at the clock inside these methods, and an array with holes can be
  // vastly long in no memory. They refuse one that would not fit if it were filled.
  const { lengthMax } = host;
  const { apply } = Reflect;
  function checkLength(array) {
    if (array?.length > lengthMax) throw new InternalError("out of memory");
  }
  const unwatched = "concat copyWithin flat flatMap join reverse shift slice sort splice unshift";
  for (const name of unwatched.split(" ")) {
    const method = Array.prototype[name];
    Array.prototype[name] = function (...args) {
      checkLength(this);
      if (name === "concat") args.filter(Array.isArray).forEach(checkLength);
      return apply(method, this, args);
    };
  }

  return {
    load(source, modules) {
      root = modules;
      takeResult = globalThis.takeResult;
      delete globalThis.takeResult;
      globalThis.require = requireFrom(root);
      compiled = compile(source);
    },
    // Gives keys and values in turn.
    map(doc) {
      emitted = [];
      const result = compiled.call(globalThis, freezeDeeply(doc));
      takeResult?.(result);
      return emitted;
    },
    call: (...args) => compiled.apply(root, args),
    root: () => root,
  };
})
