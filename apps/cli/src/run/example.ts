// `up --example`: the shopping cart of examples/cart.
import { hash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { installedPath, keelsonVersion } from '@keelson/bus';
import { buildComponent } from '@keelson/guest-builder';
import { deployFile } from '../apis/deploy';
import { progress } from '../frame/progress';
import { sessionOn, type Whole } from './whole';

const source = (file: string): string => installedPath('examples', 'cart', file);

/** Builds into the data folder, as the package's own may be read-only. Gives the definition's path. */
export async function buildExample(dataFolder: string): Promise<string> {
  const [entry, wit] = [source('guest.js'), source('world.wit')];
  const inputs = [keelsonVersion(), readFileSync(entry, 'utf8'), readFileSync(wit, 'utf8')];
  const folder = join(dataFolder, 'example', hash('sha256', inputs.join('\0')).slice(0, 16));
  const output = join(folder, 'cart.wasm');
  if (!existsSync(output)) {
    rmSync(dirname(folder), { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await progress('Building the example', () =>
      buildComponent({ entry, wit, engine: 'quickjs', output }),
    );
  }
  for (const file of ['api.yaml', 'shop.ww']) copyFileSync(source(file), join(folder, file));
  return join(folder, 'api.yaml');
}

export async function deployExample(definition: string, whole: Whole): Promise<void> {
  const session = sessionOn(whole);
  try {
    await deployFile(session, definition);
  } finally {
    await session.close();
  }
}

export function exampleCommands(http: string): string {
  const items = `${http}/carts/ann/items`;
  const item = '{"product-id":"p1","name":"Rope","price":450,"quantity":2}';
  return `
A shopping cart is deployed. In another terminal:

  curl ${items} -H 'Content-Type: application/json' -d '${item}'
  curl ${items}

Then kill Keelson, start it again, and the cart is still there.
`;
}
