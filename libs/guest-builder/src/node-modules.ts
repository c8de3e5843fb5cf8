// Node's own modules. In a bundle, each stands for an entry of `$node`, which the runtime fills.
import { existsSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { build, type OnResolveArgs, type OnResolveResult, type Plugin } from 'esbuild';
import { refusal } from './bundler-messages';
import { isInPackage } from './files';
import { runtimePath } from './installation';
import type { Engine } from './job';

const SAME: Record<string, string> = { 'path/posix': 'path' };
/** Marks a look-up that the plugin itself makes. */
const PROBE = Symbol('probe');

/** The module of `guest/` that implements one of Node's, if there is one. */
export function implementationOf(name: string, engine: Engine): string | undefined {
  const module = `node/${(SAME[name] ?? name).replace('/', '-')}`;
  return engine === 'quickjs' && existsSync(runtimePath(`${module}.js`)) ? module : undefined;
}

export function nodeModulesIn(code: string): string[] {
  const names = Array.from(code.matchAll(/\$node\["node:([\w/]+)"\]/g), ([, name]) => name!);
  return [...new Set(names)].filter((name) => isBuiltin(`node:${name}`));
}

/** The functions and classes that Node's own has. */
export function functionsInNode(name: string): string[] {
  const members = Object.getOwnPropertyDescriptors(process.getBuiltinModule(`node:${name}`));
  return Object.keys(members).filter(
    (key) => /^[a-z]/i.test(key) && typeof members[key]!.value === 'function',
  );
}

/**
 * The project's own `import` of what is missing fails the build. A package often has code for Node
 * that it never reaches, so it gets functions that fail by name when they are called.
 */
export function nodeModules(engine: Engine): Plugin {
  function standIn({ path, importer, kind }: OnResolveArgs): OnResolveResult {
    const name = path.replace(/^node:/, '');
    const isChecked = !isInPackage(importer) && kind === 'import-statement';
    if (implementationOf(name, engine) || isInPackage(importer)) {
      return { path: name, namespace: isChecked ? 'node' : 'node-unchecked', sideEffects: false };
    }
    const hint = implementationOf(name, 'quickjs') && 'the quickjs engine has this module';
    return {
      errors: [refusal(`\`${path}\` is part of Node, and a guest does not run in Node`, hint)],
    };
  }

  return {
    name: 'node-modules',
    setup(bundler) {
      bundler.onResolve({ filter: /^(node:)?[a-z_\d/]+$/ }, async (request) => {
        const { path, pluginData, kind, importer, resolveDir } = request;
        if (!isBuiltin(path) || pluginData === PROBE) return undefined;
        if (path.startsWith('node:') || implementationOf(path, engine)) return standIn(request);
        // A package of that name may be installed, or `browser` in package.json may replace it.
        const { errors } = await bundler.resolve(path, {
          kind,
          importer,
          resolveDir,
          pluginData: PROBE,
        });
        return errors.length > 0 ? standIn(request) : undefined;
      });
      bundler.onLoad({ filter: /./, namespace: 'node-unchecked' }, ({ path }) => ({
        contents: `module.exports = $node["node:${path}"];`,
      }));
      bundler.onLoad({ filter: /./, namespace: 'node' }, async ({ path }) => {
        const names = await exportsOf(runtimePath(`${implementationOf(path, engine)}.js`));
        const lines = names.map(
          (name) => `export const ${name} = /* @__PURE__ */ (() => whole.${name})();`,
        );
        return {
          contents: [
            `const whole = $node["node:${path}"];`,
            'export default whole;',
            ...lines,
          ].join('\n'),
        };
      });
    },
  };
}

async function exportsOf(file: string): Promise<string[]> {
  const { metafile } = await build({
    entryPoints: [file],
    format: 'esm',
    write: false,
    metafile: true,
  });
  return Object.values(metafile.outputs)[0]!.exports.filter((name) => name !== 'default');
}
