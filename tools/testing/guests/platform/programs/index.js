// Programs that must see the same on Node and in a guest. Each gives a list of what it saw.
import * as cryptography from './cryptography.js';
import * as intl from './intl.js';
import * as node from './node.js';
import * as requests from './requests.js';
import * as web from './web.js';

export const programs = { ...cryptography, ...intl, ...node, ...requests, ...web };

export async function run(name, origin) {
  return JSON.stringify(await programs[name](origin), (_key, value) =>
    value === undefined || typeof value === 'bigint' ? `<${value}>` : value,
  );
}
