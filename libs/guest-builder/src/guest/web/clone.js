/* global DOMException */
import { deserialize, serialize } from '@ungap/structured-clone';

globalThis.structuredClone = function structuredClone(value, options = undefined) {
  let serialized;
  try {
    serialized = serialize(value);
  } catch (error) {
    const isRefusal = /^unable to serialize/.test(error?.message);
    throw isRefusal ? new DOMException(error.message, 'DataCloneError') : error;
  }
  const copy = deserialize(serialized);
  for (const buffer of options?.transfer ?? []) buffer.transfer();
  return copy;
};
