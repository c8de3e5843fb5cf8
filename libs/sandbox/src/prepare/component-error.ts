/** The file cannot be run as a component. The message tells its author why. */
export class ComponentError extends Error {
  override name = 'ComponentError';
}

/** A name from the binary, safe and short enough for a message. */
export function quote(name: string): string {
  const escaped = JSON.stringify(name.length > 100 ? `${name.slice(0, 100)}…` : name);
  return `\`${escaped.slice(1, -1)}\``;
}

export function refuseAsync(feature: string): never {
  throw new ComponentError(
    `The component uses ${feature}, which belongs to WASI 0.3. Keelson runs WASI 0.2: build it without \`async\`, \`stream\` and \`future\``,
  );
}
