// The project that `keelson init` writes: a list of things to do for each name.

export const COMMANDS = ['npm install', 'npm test', 'npm run dev'];

const GUEST = `import { self, send, type u32 } from 'keelson:worker';

type Own = typeof import('./guest.ts');

export interface Item {
  id: u32;
  text: string;
  done: boolean;
}

const DAY_MS = 24 * 60 * 60 * 1000;

// Each worker has its own copy of these variables, and keeps it through restarts and deploys.
const items = new Map<u32, Item>();
let lastId = 0;

/** Adds an item to the list. */
export function add(text: string): Item {
  const item = { id: ++lastId, text, done: false };
  items.set(item.id, item);
  console.log(\`added \${text}\`);
  return item;
}

/** Ticks an item off, and removes it a day later. Gives false if no open item has this id. */
export function finish(id: u32): boolean {
  const item = items.get(id);
  if (!item || item.done) return false;
  item.done = true;
  send<Own>(self, { afterMs: DAY_MS }).remove(id);
  return true;
}

/** Removes an item. */
export function remove(id: u32): void {
  items.delete(id);
}

// A read stores nothing, and can be followed as it changes.
/** All the items, the oldest first. @read */
export function list(): Item[] {
  return [...items.values()];
}
`;

function definition(name: string): string {
  return `id: '${name}'
version: 0.1.0
components:
  '${name}':
    source: ./guest.ts
    # Serves POST /${name}/<worker>/<function> to anyone. Add \`auth\` before strangers can reach it.
    expose: true
    # Each deploy moves the workers to the new code, with their variables.
    updates: on-deploy
    # The record of older calls is trimmed. The state stays.
    keepHistory: 30d
`;
}

function test(name: string): string {
  return `import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { startKeelson } from 'keelson/testing';
import type * as guest from './guest.ts';

const keelson = await startKeelson('api.yaml');
after(() => keelson.stop());

test('an item that is added over HTTP is listed', async () => {
  const url = \`\${keelson.url}/${name}/ann\`;
  await fetch(\`\${url}/add\`, { method: 'POST', body: JSON.stringify({ text: 'Buy rope' }) });
  const response = await fetch(\`\${url}/list\`);
  assert.deepEqual(await response.json(), [{ id: 1, text: 'Buy rope', done: false }]);
});

test('a finished item goes after a day', async () => {
  const bob = keelson.worker<typeof guest>('${name}', 'bob');
  const { id } = await bob.call('add', 'Tar the hull');
  await bob.call('finish', id);

  await keelson.advance('23h');
  assert.deepEqual(await bob.call('list'), [{ id, text: 'Tar the hull', done: true }]);
  await keelson.advance('1h');
  assert.deepEqual(await bob.call('list'), []);
});
`;
}

const TSCONFIG = `{
  "compilerOptions": {
    "strict": true,
    "target": "es2023",
    "lib": ["esnext"],
    "types": ["keelson/guest", "node"],
    "module": "esnext",
    "moduleResolution": "bundler",
    "rewriteRelativeImportExtensions": true,
    "skipLibCheck": true,
    "outDir": "build"
  }
}
`;

function manifest(name: string, devDependencies: Record<string, string>): string {
  const scripts = {
    dev: 'keelson dev',
    deploy: 'keelson deploy api.yaml',
    test: 'rm -rf build && tsc && node --test build/*.test.js',
  };
  const fields = { name, private: true, type: 'module', scripts, devDependencies };
  return `${JSON.stringify(fields, undefined, 2)}\n`;
}

function readme(name: string): string {
  return `# ${name}

A durable list of things to do for each name. \`guest.ts\` is the service, and \`api.yaml\` says how it is served.

| Command | Does |
| --- | --- |
| \`npm install\` | Installs Keelson. If \`package.json\` takes it from a path, give a git URL or a tarball before you share the project |
| \`npm test\` | Checks the types, and runs \`guest.test.ts\` on a Keelson of its own |
| \`npm run dev\` | Serves it, and deploys each save with the state kept. The data is in \`.keelson\` |
| \`npm run deploy\` | Deploys it to the Keelson at \`KEELSON_URL\` |

While \`npm run dev\` runs:

\`\`\`sh
curl http://127.0.0.1:9006/${name}/ann/add -d '{"text":"Buy rope"}'
curl http://127.0.0.1:9006/${name}/ann/list
\`\`\`
`;
}

/** The text of each file, by its name. `name` holds only `a-z0-9-`. */
export function initFiles(name: string, packages: Record<string, string>): Record<string, string> {
  return {
    'guest.ts': GUEST,
    'guest.test.ts': test(name),
    'api.yaml': definition(name),
    'package.json': manifest(name, packages),
    'tsconfig.json': TSCONFIG,
    'README.md': readme(name),
    '.gitignore': '.keelson\nbuild\nnode_modules\n',
  };
}
