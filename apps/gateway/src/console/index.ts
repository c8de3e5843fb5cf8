// Serves the console's built files. They hold nothing of the user's, so they need no token.
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { installedPath } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { AdminRoute } from '../admin/route';
import { send } from '../http/respond';

const FILE = /^\/console\/([\w-]+\.(?:js|css|svg|txt))$/;

const MEDIA_TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain',
};

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // No string can become markup or code, even through a fault in the console.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

export function consoleRoute(): AdminRoute {
  return {
    open: true,
    matches: (path) => path === '/' || FILE.test(path),
    async handle(request, response, path) {
      if (request.method !== 'GET' && request.method !== 'HEAD') {
        response.setHeader('allow', 'GET, HEAD');
        throw new RiapError(405, 'This is the console; Riap requests go to /riap/');
      }
      const name = FILE.exec(path)?.[1] ?? 'index.html';
      const content = await readFile(installedPath('dist', 'console', name)).catch(() => {
        throw new RiapError(404, 'The console has no such file');
      });
      const etag = `"${createHash('sha256').update(content).digest('base64url')}"`;
      const isCached = request.headers['if-none-match'] === etag;
      const headers = {
        'content-type': `${MEDIA_TYPES[extname(name)]}; charset=utf-8`,
        'content-security-policy': POLICY,
        'cross-origin-opener-policy': 'same-origin',
        'referrer-policy': 'same-origin',
        'cache-control': 'no-cache',
        etag,
      };
      await send(response, isCached ? 304 : 200, headers, isCached ? '' : content);
    },
  };
}
