// Bundling renames a class whose name is also used as a global's.
for (const name of Object.keys(globalThis)) {
  const { value } = Object.getOwnPropertyDescriptor(globalThis, name);
  if (typeof value === 'function' && value.name !== name) {
    Object.defineProperty(value, 'name', { value: name });
  }
}
