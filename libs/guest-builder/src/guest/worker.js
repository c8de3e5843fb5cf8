// The module `keelson:worker`. The host knows each receiver's types, and converts the values: see
// `wasi/javascript-values.ts` of the sandbox for how they are packed.
import { act as askHost } from 'keelson:javascript/worker';
import { getEnvironment } from 'wasi:cli/environment';
import { refuseWhileBuilding } from './building.js';
import { fromBase64, toBase64 } from './variables/base64.js';

const UNSENDABLE = /^\[object (Map|Set|WeakMap|WeakSet|Promise)\]$/;

function packMember(key, value) {
  // `value` has been through `toJSON`, which a `Buffer` has.
  const given = this[key];
  if (given instanceof Uint8Array) return `$b${toBase64(given)}`;
  if (given instanceof ArrayBuffer) return `$b${toBase64(new Uint8Array(given))}`;
  if (ArrayBuffer.isView(given)) return Array.from(given);
  if (typeof given === 'bigint') return `$n${given}`;
  switch (typeof value) {
    case 'string':
      return value[0] === '$' ? `$${value}` : value;
    case 'number':
      return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? value : `$f${value}`;
    case 'function':
    case 'symbol':
      throw new TypeError(`A ${typeof value} cannot leave its worker`);
    case 'object': {
      const [, kind] = UNSENDABLE.exec(Object.prototype.toString.call(value)) ?? [];
      if (kind) throw new TypeError(`A ${kind} cannot leave its worker`);
    }
  }
  return value;
}

const MAKERS = { n: BigInt, f: Number, b: fromBase64, d: (text) => new Date(text), u() {} };

function unpackMember(_key, value) {
  // A member that became `undefined` has left a hole.
  if (Array.isArray(value)) return Array.from(value);
  if (typeof value !== 'string' || value[0] !== '$') return value;
  const make = MAKERS[value[1]];
  return make ? make(value.slice(2)) : value.slice(1);
}

function act(action, about, details = null) {
  const reply = askHost(action, about.toWellFormed(), JSON.stringify(details, packMember));
  const { value, error } = JSON.parse(reply);
  if (error !== undefined) throw new Error(error);
  return value;
}

function requireText(value, what) {
  if (typeof value === 'string') return value;
  throw new TypeError(`${what} must be a string, not ${value === null ? null : typeof value}`);
}

/** An update refuses to carry an instance of a class that it does not know, and gives this name. */
const instanceOf = (name) => Object.create({ constructor: { name } });

const self = Object.defineProperties(instanceOf('self'), {
  name: {
    enumerable: true,
    get() {
      refuseWhileBuilding('self.name');
      return getEnvironment().find(([key]) => key === 'KEELSON_WORKER_NAME')?.[1];
    },
  },
  delete: {
    value() {
      refuseWhileBuilding('self.delete');
      act('delete', '');
    },
  },
});

/** Plain data, so that it can be kept in a variable, carried by an update, and sent. */
function worker(component, name) {
  return {
    component: requireText(component, "A component's name"),
    name: requireText(name, "A worker's name"),
  };
}

/** An object that has every function of the receiver. Calling one calls `perform`. */
function functionsOf(verb, receiver, perform) {
  const isWorker = typeof receiver?.component === 'string' && typeof receiver.name === 'string';
  if (receiver !== self && !isWorker)
    throw new TypeError(`${verb} takes \`self\` or \`worker(component, name)\` of keelson:worker`);
  const [component, name] = receiver === self ? [null] : [receiver.component, receiver.name];

  const at = (path, target) =>
    new Proxy(target, {
      get(_target, key) {
        // The language looks for these by itself, and must not thereby send anything.
        if (key === Symbol.toPrimitive) return () => [`${verb}(…)`, ...path].join('.');
        if (typeof key === 'symbol' || key === 'then' || key === 'toJSON') return undefined;
        return at([...path, key], (...args) => {
          refuseWhileBuilding(verb);
          const spelling = [...path, key].join('.');
          return perform(JSON.stringify([component, name ?? self.name, spelling]), args, spelling);
        });
      },
    });
  return at([], instanceOf(`${verb}(…)`));
}

function send(receiver, options = {}) {
  return functionsOf('send', receiver, (target, args) =>
    act('send', target, {
      args,
      options: options?.at instanceof Date ? { ...options, at: options.at.getTime() } : options,
    }),
  );
}

function call(receiver) {
  return functionsOf(
    'call',
    receiver,
    (target, args, spelling) =>
      new Promise((resolve) => {
        const { tag, val } = JSON.parse(act('call', target, args), unpackMember);
        if (tag === 'ok') return resolve(val);
        // As the engines give the `err` of an import, and take one from an export.
        const error = new Error(typeof val === 'string' ? val : `\`${spelling}\` gave an err`);
        throw Object.assign(error, { payload: val });
      }),
  );
}

function cancel(id) {
  refuseWhileBuilding('cancel');
  return act('cancel', requireText(id, "A timer's id"));
}

function emit(event, data) {
  refuseWhileBuilding('emit');
  act('emit', requireText(event, "An event's name"), data);
}

Object.defineProperty(globalThis, '$keelson', {
  value: { call, cancel, emit, self, send, worker },
});
