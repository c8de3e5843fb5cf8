// jco declares a component's names as variables among its own, so that a resource `set` would hide
// `Set`, and a function `memory0` the guest's memory. This moves them out of the way.

const PREFIX = '$_';

/** The objects that `instantiate` ends with: one for each interface, and the one it returns. */
const EXPORT_OBJECTS = /(?:^\t\tlet [\w$]+ = \{[^;]*\};\n)*^\t\treturn \{\n\t\t\t_util: [^;]*;$/m;

/** The splices reach imports by index, so their variables can go. */
const IMPORT_VARIABLES =
  /^\tlet .* = imports[.[].*\n|^\tif \([\w$]+ === void 0\) \{\n.*unexpectedly undefined[^]*?^\t\}\n/gm;

export function separateNames(glue: string): string {
  const prefixed = (_all: string, lead: string): string => lead + PREFIX;
  return glue
    .replace(IMPORT_VARIABLES, '')
    .replace(/(?<=^\t+(?:\(\{exports: \w+\} = )?instantiateCore\()module(\d+)/gm, (_all, index) => {
      const suffix = index === '0' ? '' : Number(index) + 1;
      return `getCoreModule("guest.core${suffix}.wasm")`;
    })
    .replace(/\} else [\w$]+\[symbolCabiDispose\] &&.*$/gm, '}')
    .replace(/^(\t\tfunction )(?=.*\n\t\t\tgetOrCreateAsyncState\(.*throwIfTrapped)/gm, prefixed)
    .replace(/^(\t\tclass |\t\tObject\.defineProperty\()/gm, prefixed)
    .replace(
      /^\t\t([\w$.]+ = function)(?: [\w$]+)?(?=\()/gm,
      (_all, member: string) => `\t\t${PREFIX}${member}`,
    )
    .replace(EXPORT_OBJECTS, (objects) =>
      objects
        .replace(/^\t\t\t_util: \{[^}]*\},?$/m, '')
        .replace(/^(\t\tlet )/gm, prefixed)
        .replace(
          /(?<=^\t\t\t|\{ )(?:([^\s]+): )?([\w$]+)(?=,?$| \})/gm,
          (_all, key: string | undefined, name: string) => `${key ?? name}: ${PREFIX}${name}`,
        ),
    );
}
