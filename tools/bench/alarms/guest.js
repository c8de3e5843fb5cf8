import { self, send } from 'keelson:worker';

const late = [];

export function set(firstMs, count) {
  for (let dueMs = firstMs; dueMs < firstMs + count; dueMs++) {
    send(self, { at: new Date(dueMs) }).ring(dueMs);
  }
}

export function ring(dueMs) {
  late.push(Date.now() - dueMs);
}

/** @read */
export function lateness() {
  return late;
}
