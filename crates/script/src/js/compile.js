// Turns the source text of a function into the function, and gives it CommonJS `require`.
(function () {
  "use strict";
  const evaluate = eval;
  const hasOwn = Object.hasOwn;
  // Thrown by `require` when only the source is known, not its design document.
  const NO_MODULES = Symbol();

  const isLimit = (error) =>
    error instanceof InternalError ||
    (error instanceof RangeError && /call stack/.test(error.message));

  function syntaxErrorOf(text) {
    try {
      evaluate("(function () {" + text + "\n})");
      return null;
    } catch (error) {
      if (isLimit(error)) throw error;
      return error;
    }
  }

  // A statement cannot begin with an anonymous function. The parser finds which `function (`
  // does so: it is the one where making an expression of it cures the error.
  function asProgram(source) {
    const original = syntaxErrorOf(source);
    if (!original) return source;
    let closest = null;
    for (const { index } of source.matchAll(/\b(async\s+)?function\s*\(/g)) {
      const before = source.slice(0, index);
      if (/[=(,:][ \t]*$/.test(before.slice(-8))) continue;
      const program = before + ";0," + source.slice(index);
      const error = syntaxErrorOf(program);
      if (!error) return program;
      if (error.message !== original.message) closest ??= program;
    }
    return closest ?? source;
  }

  // The program's value, or else the last function that it declares by name.
  function functionOf(source) {
    const known = { ...globalThis };
    const value = evaluate(asProgram(source));
    if (typeof value === "function") return value;
    const names = Array.from(source.matchAll(/\bfunction\s+([\w$]+)/g), (match) => match[1]);
    const name = names.findLast((name) => globalThis[name] !== known[name]);
    return name && globalThis[name];
  }

  function compile(source) {
    let compiled;
    try {
      compiled = functionOf(source);
    } catch (error) {
      if (error === NO_MODULES) return null;
      if (isLimit(error)) throw error;
      const line = error instanceof SyntaxError && /:(\d+)/.exec(error.stack);
      const place = line ? ` at line ${line[1]}` : "";
      throw ["error", "compilation_error", `${error}${place} (${source})`];
    }
    if (typeof compiled === "function") return compiled;
    throw ["error", "compilation_error", `Expression does not eval to a function. (${source})`];
  }

  function resolve(root, folder, name) {
    const refuse = (reason) => {
      throw ["error", "invalid_require_path", reason];
    };
    const parts = name.split("/");
    const isRelative = parts[0] === "." || parts[0] === "..";
    if (isRelative && !folder) refuse(`Object has no parent for "${name}"`);
    const path = isRelative ? [...folder] : [];
    for (const part of parts) {
      if (part === "..") {
        if (path.pop() === undefined) refuse(`Object has no parent for "${name}"`);
      } else if (part !== ".") {
        path.push(part);
      }
    }
    let source = root;
    for (const part of path) {
      if (source === null || !hasOwn(source, part)) refuse(`Object has no property "${part}".`);
      source = source[part];
    }
    if (typeof source !== "string") {
      refuse(`Must require a JavaScript string, not: ${typeof source}`);
    }
    return { path, source };
  }

  function requireFrom(root) {
    const modules = new Map();
    const requireIn = (folder) => (name) => {
      if (root === null) throw NO_MODULES;
      const { path, source } = resolve(root, folder, name);
      const id = path.join("/");
      if (modules.has(id)) return modules.get(id).exports;
      // Registered before it runs, so that a cycle gets the exports made so far.
      const module = { id, exports: {} };
      modules.set(id, module);
      try {
        const body = evaluate(`(function (module, exports, require) {${source}\n})`);
        body.call(globalThis, module, module.exports, requireIn(path.slice(0, -1)));
      } catch (error) {
        modules.delete(id);
        if (isLimit(error)) throw error;
        throw ["error", "compilation_error", `Module require('${name}') raised error ${error}`];
      }
      return module.exports;
    };
    return requireIn(null);
  }

  return { compile, requireFrom };
})
