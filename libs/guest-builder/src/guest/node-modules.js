// Node's modules, where a guest's bundle looks for them (`../node-modules.ts`).
const modules = {};
Object.defineProperty(globalThis, '$node', { value: modules });

/** Adds the functions of Node's own that the module lacks, so that calling one fails by name. */
export function provide(id, exports, functionNames) {
  const module = (modules[id] = exports.default ?? { ...exports });
  for (const name of functionNames) {
    if (name in module) continue;
    const value = function () {
      throw new Error(`\`${name}\` of \`${id}\` is not available in a guest`);
    };
    Object.defineProperty(module, name, { value, writable: true, configurable: true });
  }
}
