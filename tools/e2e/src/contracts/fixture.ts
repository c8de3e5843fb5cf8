import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { buildGuest, startKeelson, type Keelson, type KeelsonOptions } from '@keelson/testing';
import { SignJWT } from 'jose';

export const LAB = installedPath('tools', 'e2e', 'src', 'contracts', 'lab');
const SECRET = 'a secret that is long enough for HS256';

export interface Lab extends Keelson {
  /** Runs the CLI and gives its output. A failure is thrown. */
  run(...args: string[]): Promise<string>;
  /** Writes the lab's definition with a change, and gives the file's path. */
  variant(id: string, change?: (text: string) => string): Promise<string>;
}

/** A Keelson that serves `lab/api.yaml`. */
export async function startLab(options?: KeelsonOptions): Promise<Lab> {
  const wasm = await buildGuest('bank');
  const keelson = await startKeelson(options);
  const lab: Lab = Object.assign(keelson, {
    async run(...args: string[]) {
      const { code, stdout, stderr } = await keelson.cli(args, {
        env: { ...options?.env, LAB_SECRET: SECRET },
      });
      if (code !== 0) throw new Error(stderr);
      return stdout;
    },
    async variant(id: string, change = (text: string) => text) {
      const text = (await readFile(join(LAB, 'api.yaml'), 'utf8'))
        .replace('id: lab', `id: ${id}`)
        .replace('./lab.ww', JSON.stringify(join(LAB, 'lab.ww')));
      const path = join(keelson.folder, `${id}.yaml`);
      await writeFile(path, change(text));
      return path;
    },
  });
  try {
    await lab.run('component', 'add', wasm, '-c', 'bank');
    await lab.run('deploy', join(LAB, 'api.yaml'));
  } catch (error) {
    await keelson.stop();
    throw error;
  }
  return lab;
}

export const withAuth = (text: string): string => `${text}auth: { secretEnv: LAB_SECRET }\n`;

export function tokenFor(subject: string): Promise<string> {
  return new SignJWT({ sub: subject })
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(SECRET));
}
