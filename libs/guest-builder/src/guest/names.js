// The runtime is minified, which loses the names of its classes.
for (const name of Object.getOwnPropertyNames(globalThis)) {
  const { value } = Object.getOwnPropertyDescriptor(globalThis, name);
  if (typeof value === 'function' && value.name !== name) {
    Object.defineProperty(value, 'name', { value: name });
  }
}
