const records = new Map();

export const api = {
  fill(count) {
    for (let added = 0; added < count; added++) {
      const id = records.size;
      records.set(`record-${id}`, { id, name: `name ${id}`, visits: 0 });
    }
    return records.size;
  },
  visit: (id) => ++records.get(`record-${id}`).visits,
  /** @read */
  page: (from) => Array.from({ length: 100 }, (_, at) => records.get(`record-${from + at}`).name),
  fail() {
    records.delete('record-0');
    throw new Error('as asked');
  },
  spin() {
    for (;;);
  },
};
