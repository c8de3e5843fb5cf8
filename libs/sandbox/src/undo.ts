// Notes what a call changes of the state that the host keeps for a guest, so that it can be put
// back. Byte arrays in that state are never written to, only replaced.
type Collection = Map<unknown, unknown> | unknown[];

const ABSENT = Symbol('absent');

export class Undo {
  private readonly objects = new Map<object, object>();
  private readonly entries = new Map<Collection, Map<unknown, unknown>>();
  private readonly lengths = new Map<unknown[], number>();

  /** Comes before any change to the fields of an object, or to a short array. */
  keep(object: object): void {
    if (!this.objects.has(object))
      this.objects.set(object, Array.isArray(object) ? [...object] : { ...object });
  }

  /** As `keep`, for all that can be reached from a value that holds no `Map`. */
  keepAll(value: unknown): void {
    if (typeof value !== 'object' || !value || ArrayBuffer.isView(value) || this.objects.has(value))
      return;
    this.keep(value);
    for (const inner of Object.values(value)) this.keepAll(inner);
  }

  /** A key that comes back goes to the end, so the order of a map must mean nothing. */
  set<Key, Value>(map: Map<Key, Value>, key: Key, value: Value): void {
    this.note(map, key, map.has(key) ? map.get(key) : ABSENT);
    map.set(key, value);
  }

  delete<Key>(map: Map<Key, unknown>, key: Key): void {
    if (!map.has(key)) return;
    const noted = this.note(map, key, map.get(key));
    map.delete(key);
    // What comes and goes within a call leaves nothing here.
    if (noted.get(key) === ABSENT && noted.delete(key) && noted.size === 0)
      this.entries.delete(map);
  }

  /** Whether the key was added since the last `clear`. What it leads to then needs no keeping. */
  isNew<Key>(map: Map<Key, unknown>, key: Key): boolean {
    return this.entries.get(map)?.get(key) === ABSENT;
  }

  /** Comes before an item of a long array is set, added or removed. */
  keepItem(array: unknown[], index: number): void {
    if (!this.lengths.has(array)) this.lengths.set(array, array.length);
    if (index < this.lengths.get(array)!) this.note(array, index, array[index]);
  }

  rollBack(): void {
    for (const [array, length] of this.lengths) array.length = length;
    for (const [collection, noted] of this.entries) {
      for (const [key, value] of noted) {
        if (Array.isArray(collection)) collection[key as number] = value;
        else if (value === ABSENT) collection.delete(key);
        else collection.set(key, value);
      }
    }
    for (const [object, fields] of this.objects) {
      if (Array.isArray(object)) object.length = 0;
      else for (const key in object) if (!(key in fields)) delete object[key as keyof object];
      Object.assign(object, fields);
    }
    this.clear();
  }

  clear(): void {
    for (const each of [this.objects, this.entries, this.lengths]) if (each.size > 0) each.clear();
  }

  private note(collection: Collection, key: unknown, value: unknown): Map<unknown, unknown> {
    let noted = this.entries.get(collection);
    if (!noted) this.entries.set(collection, (noted = new Map()));
    return noted.has(key) ? noted : noted.set(key, value);
  }
}
