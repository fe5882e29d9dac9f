// Documents for the clients to write and query.

export const CITIES = ['Lima', 'Oslo', 'Zürich'];

/** People in order of id. Ages and cities repeat, so that pages end among equal keys. */
export function people(count) {
  return Array.from({ length: count }, (_, n) => ({
    _id: `person:${String(n).padStart(4, '0')}`,
    name: `Person ${n}`,
    age: 20 + ((n * 7) % 10),
    city: CITIES[n % CITIES.length],
  }));
}

export const DESIGN = {
  _id: '_design/people',
  views: { by_age: { map: 'function (doc) { emit(doc.age, 1) }', reduce: '_sum' } },
  filters: { in_city: 'function (doc, req) { return doc.city === req.query.city }' },
};

/** The ids of documents or of rows. */
export const ids = (list) => list.map((item) => item._id ?? item.id);

/** Sorted as an index on `age` is, if given in order of id. */
export const byAge = (list) => list.toSorted((a, b) => a.age - b.age);
