// How both engines spell WIT names in JavaScript.

export function pascalCase(name: string): string {
  return name.replace(
    /([^-])([^-]*)-?/g,
    (_, first: string, rest: string) => first.toUpperCase() + rest.toLowerCase(),
  );
}

export function camelCase(name: string): string {
  return pascalCase(name).replace(/^./, (first) => first.toLowerCase());
}

/** `api` for `a:b/api@1.2.0`. */
export function shortName(interfaceId: string): string {
  return interfaceId.split('@')[0]!.split('/').at(-1)!;
}
