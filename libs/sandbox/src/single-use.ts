// Recognises a handler that can serve only one request in the life of an instance.
import { bufferOf } from '@keelson/types';

/** StarlingMonkey makes one `FetchEvent` and never resets it. This is how it says so. */
const COMPLAINT = "respondWith can't be called twice";
const HANDLE = /^wasi:http\/incoming-handler@[^#]+#handle$/;

/**
 * Whether the module is StarlingMonkey serving `addEventListener('fetch', …)`. The engine then
 * exports the handler itself. A handler that the JavaScript exports has a post-return function.
 */
export function servesOnce(module: WebAssembly.Module, binary: Uint8Array): boolean {
  const names = WebAssembly.Module.exports(module).map(({ name }) => name);
  const handle = names.find((name) => HANDLE.test(name));
  return !!handle && !names.includes(`cabi_post_${handle}`) && bufferOf(binary).includes(COMPLAINT);
}
