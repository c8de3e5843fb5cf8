// `keelson:worker`. In a bundle, its exports stand for those of `$keelson`, which `guest/worker.js` makes.
import { INTEGER_KINDS } from '@keelson/types';
import type { Plugin } from 'esbuild';
import { refusal } from './bundler-messages';
import type { Engine } from './job';

const EXPORTS = ['call', 'cancel', 'emit', 'self', 'send', 'worker'];

export const workerModule: Plugin = {
  name: 'worker-module',
  setup(bundler) {
    bundler.onResolve({ filter: /^keelson:worker$/ }, () => ({
      path: 'worker',
      namespace: 'keelson',
      sideEffects: false,
    }));
    bundler.onResolve({ filter: /^keelson(\/\w+)?$/ }, ({ path }) => ({
      errors: [refusal(`a guest cannot import \`${path}\``, 'did you mean `keelson:worker`?')],
    }));
    bundler.onLoad({ filter: /./, namespace: 'keelson' }, () => ({
      contents: EXPORTS.map(
        (name) => `export const ${name} = /* @__PURE__ */ (() => $keelson.${name})();`,
      ).join('\n'),
    }));
  },
};

/** The modules of `guest/` that a bundle needs for it. */
export function workerModulesIn(code: string, engine: Engine): string[] {
  if (!code.includes('$keelson.')) return [];
  const hasPromises = engine === 'quickjs' && code.includes('$keelson.call');
  return hasPromises ? ['event-loop', 'worker'] : ['worker'];
}

/** The types that give a number its width in a derived interface. */
export const NUMBER_TYPES: readonly string[] = [...INTEGER_KINDS, 'f32', 'f64'];

export const widthKey = (name: string): string => `keelson:${name}`;

/** The key is optional, so any number may be assigned to it. No value has the key. */
export const numberType = (name: string): string =>
  `${/^[us]64$/.test(name) ? 'bigint' : 'number'} & { readonly '${widthKey(name)}'?: true }`;

/** `ownExports` is the type of what the guest exports, if a WIT says. */
export function workerDeclarations(ownExports = '[keyof Own] extends [never] ? any : Own'): string {
  return `/** The files of \`keelson types\` add to these. */
declare namespace Keelson {
  interface Components {}
  interface Own {}
}

declare module 'keelson:worker' {
${NUMBER_TYPES.map((name) => `  export type ${name} = ${numberType(name)};`).join('\n')}

  /** Add a component's name and the type of its exports, and \`worker\` knows its functions. */
  export interface Components extends Keelson.Components {}
  /** In a guest with no WIT, extend the type of its exports, and \`self\` knows its functions. */
  export interface Own extends Keelson.Own {}

  /** Any function, with any arguments. They are checked when it is sent. */
  type Unchecked = Record<string, any>;
  type Intersection<Each> = (Each extends unknown ? (each: Each) => void : never) extends (all: infer All) => void ? All : never;
  type Members<Api, IsCall> = {
    [Name in keyof Api]: Api[Name] extends (...args: infer Args) => infer Result
      ? (...args: Args) => IsCall extends true ? Promise<Awaited<Result>> : string
      : Api[Name] extends new (...args: any[]) => unknown
        ? Unchecked
        : Members<Api[Name], IsCall>;
  };
  /** An interface's functions can be named with it or without. */
  type Functions<Api, IsCall> = unknown extends Api
    ? Unchecked
    : Members<Api, IsCall> &
        Intersection<{ [Name in keyof Api]: Api[Name] extends Function ? never : Members<Api[Name], IsCall> }[keyof Api]>;

  const exported: unique symbol;
  export interface Worker<Api = unknown> {
    readonly component: string;
    readonly name: string;
    readonly [exported]?: Api;
  }
  export interface Self<Api = ${ownExports}> {
    readonly name: string;
    /** Deletes this worker when this call has ended. */
    delete(): void;
    readonly [exported]?: Api;
  }
  /** At most one of \`afterMs\`, \`at\` and \`cron\`. */
  export interface SendOptions {
    afterMs?: number;
    at?: Date;
    cron?: string;
    /** For \`cron\`. By default UTC. */
    timeZone?: string;
    /** How often to try again if the receiver's call fails. */
    retries?: number;
  }

  export const self: Self;
  export function worker<Name extends keyof Components>(component: Name, name: string): Worker<Components[Name]>;
  export function worker<Api = unknown>(component: string, name: string): Worker<Api>;
  /** Each function runs once this call is stored, and gives an id at once. */
  export function send<Api = unknown>(receiver: Worker<Api> | Self<Api>, options?: SendOptions): Functions<Api, false>;
  /** Each function runs now. An \`err\` rejects with an error that has it as its \`payload\`. */
  export function call<Api = unknown>(receiver: Worker<Api>): Functions<Api, true>;
  /** Gives true if the timer will now never run. */
  export function cancel(id: string): boolean;
  /** Tells whoever follows this worker, once this call is stored. */
  export function emit(event: string, data?: unknown): void;
  export {};
}`;
}
