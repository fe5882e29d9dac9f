// Shows and lists: `provides`, `registerType`, `start`, `send` and `getRow`.
(function (host, entries) {
  "use strict";
  const FLUSH_LENGTH = 65536;
  const types = new Map([
    ["all", ["*/*"]],
    ["text", ["text/plain; charset=utf-8", "txt"]],
    ["html", ["text/html; charset=utf-8"]],
    ["xhtml", ["application/xhtml+xml", "xhtml"]],
    ["xml", ["application/xml", "text/xml", "application/x-xml"]],
    ["js", ["text/javascript", "application/javascript", "application/x-javascript"]],
    ["css", ["text/css"]],
    ["ics", ["text/calendar"]],
    ["csv", ["text/csv"]],
    ["rss", ["application/rss+xml"]],
    ["atom", ["application/atom+xml"]],
    ["yaml", ["application/x-yaml", "text/yaml"]],
    ["multipart_form", ["multipart/form-data"]],
    ["url_encoded_form", ["application/x-www-form-urlencoded"]],
    ["json", ["application/json", "text/x-json"]],
  ]);
  let offers, contentType, head, pending, hasRead, hasStarted, hasEnded;

  function reset() {
    offers = [];
    contentType = null;
    head = {};
    pending = "";
    hasRead = hasStarted = hasEnded = false;
  }

  function parseRange(text) {
    const [name, ...parameters] = text.split(";").map((part) => part.trim());
    const [type, subtype] = (name === "*" ? "*/*" : name).split("/");
    const q = parseFloat(parameters.find((part) => part.startsWith("q="))?.slice(2));
    return { type, subtype, quality: q >= 0 && q <= 1 ? q : 1 };
  }

  // How well the closest of the accepted ranges fits a media type, or null if none does.
  function rate(mediaType, ranges) {
    const { type, subtype } = parseRange(mediaType);
    const meets = (a, b) => a === b || a === "*" || b === "*";
    let best = null;
    for (const range of ranges) {
      if (!meets(range.type, type) || !meets(range.subtype, subtype)) continue;
      const fit = 2 * (range.type === type) + (range.subtype === subtype);
      if (!best || fit > best.fit) best = { fit, quality: range.quality };
    }
    return best;
  }

  // The closest fit wins, then the higher quality, then the earlier offer.
  function negotiate(accept) {
    const ranges = accept.split(",").map(parseRange);
    let best = null;
    for (const { key } of offers) {
      for (const mediaType of types.get(key) ?? []) {
        const rating = rate(mediaType, ranges);
        if (!rating?.quality) continue;
        if (!best || (rating.fit - best.fit || rating.quality - best.quality) > 0) {
          best = { ...rating, key, mediaType };
        }
      }
    }
    return best ?? {};
  }

  function runOffer(request) {
    const accept = request.headers?.Accept;
    const named = request.query?.format || (accept ? null : offers[0].key);
    const choice = named ? { key: named, mediaType: types.get(named)?.[0] } : negotiate(accept);
    const offer = offers.find(({ key }) => key === choice.key);
    if (!offer) {
      const known = offers.map(({ key }) => types.get(key)?.join(", ") ?? key);
      if (!named) known.reverse();
      const reason = `Content-Type ${accept || named} not supported, try one of: ${known.join(", ")}`;
      throw ["error", "not_acceptable", reason];
    }
    contentType = choice.mediaType;
    return offer.render.call(entries.root());
  }

  function withContentType(response) {
    response.headers ||= {};
    if (contentType) response.headers["Content-Type"] ||= contentType;
    return response;
  }

  function take() {
    const text = pending;
    pending = "";
    return text;
  }

  function flush() {
    if (!hasStarted) host.start(withContentType(head));
    hasStarted = true;
    if (pending) host.send(take().toWellFormed());
  }

  const asResponse = (value) => (typeof value === "string" ? { body: value } : value);

  reset();
  Object.assign(globalThis, {
    registerType(key, ...mediaTypes) {
      types.set(key, mediaTypes);
    },
    provides(key, render) {
      offers.push({ key, render });
    },
    start(response) {
      head = response || {};
    },
    send(chunk) {
      pending += chunk.toString();
      if (hasRead && pending.length >= FLUSH_LENGTH) flush();
    },
    getRow() {
      if (hasEnded) return null;
      // The response can be changed until there is text to send.
      if (pending) flush();
      hasRead = true;
      const row = host.nextRow();
      hasEnded = !row;
      return row ?? null;
    },
  });

  entries.show = function (doc, request) {
    reset();
    const response = asResponse(entries.call(doc, request) || {});
    if (typeof response !== "object" || Array.isArray(response)) {
      throw ["error", "render_error", "undefined response from show function"];
    }
    if (pending) {
      // In a show, `start` takes headers themselves; the form that lists use works too.
      const { headers, code, ...bare } = head;
      response.headers = { ...response.headers, ...bare, ...headers };
      response.code ??= code;
      response.body = take() + (response.body || "");
    }
    if (offers.length > 0) {
      const provided = asResponse(runOffer(request) || {});
      response.body = (response.body || "") + take() + (provided.body || "");
      withContentType(response);
    }
    return response;
  };

  entries.list = function (viewHead, request) {
    reset();
    let tail = entries.call(viewHead, request);
    if (offers.length > 0) tail = runOffer(request);
    if (tail !== undefined && tail !== null) pending += tail;
    flush();
  };
})
