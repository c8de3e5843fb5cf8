// An `import` of `node:http` reads every export, and some of those load all of Undici. This plug-in
// for esbuild leaves them out, so that each command starts sooner.
import http from 'node:http';

const FROM_UNDICI = ['WebSocket', 'CloseEvent', 'MessageEvent'];

const names = Object.keys(http).filter((name) => !FROM_UNDICI.includes(name));
const contents = `
  import { createRequire } from 'node:module';
  const http = createRequire(process.execPath)('node:http');
  export default http;
  export const { ${names.join(', ')} } = http;
`;

export const lightHttp = {
  name: 'light-http',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:http$/ }, () => ({ path: 'http', namespace: 'light' }));
    bundler.onLoad({ filter: /./, namespace: 'light' }, () => ({ contents }));
  },
};
