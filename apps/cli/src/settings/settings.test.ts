import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { NATS_VERSION } from '@keelson/nats-server';
import { runCli, writeCertificate } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { gatewayOptionsOf, planOf } from './plan';
import { misspeltVariables, readSettings } from './read';
import { defaultOf, flagOf, SETTINGS, variableOf } from './table';

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
const file = (name, content) => {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
};
afterAll(() => rmSync(folder, { recursive: true }));

function resolve(flags, environment = {}) {
  const settings = readSettings(flags, environment);
  return { ...planOf(settings), gateway: gatewayOptionsOf(settings) };
}

test('by default, everything is on loopback at the public ports', () => {
  const at = (port) => ({ host: '127.0.0.1', port });
  expect(resolve({})).toMatchObject({
    limits: defaultLimits,
    gateway: { http: at(9006), grpc: at(9007), admin: at(9881), riap: at(9882), token: undefined },
  });
});

test('a flag beats a variable, an empty variable is none, and auto spares set ports', () => {
  const environment = { KEELSON_HTTP_PORT: '1', KEELSON_GRPC_PORT: '2', KEELSON_TOKEN: '' };
  expect(resolve({ httpPort: '3', ports: 'auto' }, environment).gateway).toMatchObject({
    http: { port: 3 },
    grpc: { port: 2 },
    admin: { port: 0 },
    token: undefined,
  });
});

test('limits take units', () => {
  const flags = { limitPayloadBytes: '2 mib', limitCallMs: '2m', limitComputeMs: '250' };
  expect(resolve(flags).limits).toMatchObject({
    payloadBytes: 2 ** 21,
    callMs: 120e3,
    computeMs: 250,
  });
});

test('every default, as it is shown, reads back as itself', () => {
  for (const setting of Object.values(SETTINGS).filter((each) => 'default' in each)) {
    expect(setting.kind.parse(defaultOf(setting))).toBe(setting.default);
  }
});

test.each([
  [{ httpPort: '70000' }, {}, '--http-port must be a whole number from 0 to 65535, not "70000"'],
  [{ httpPort: '' }, {}, '--http-port must be'],
  [{}, { KEELSON_ADMIN_PORT: 'tcp://host:9881' }, 'KEELSON_ADMIN_PORT must be'],
  [{}, { KEELSON_THREADS: '1.5' }, 'KEELSON_THREADS must be'],
  [{}, { KEELSON_LOG_LEVEL: 'loud' }, 'KEELSON_LOG_LEVEL must be one of trace, debug'],
  [{ limitPayloadBytes: '4MB' }, {}, '--limit-payload-bytes must be'],
  [{ limitCallMs: '0' }, {}, '--limit-call-ms must be'],
  [{ limitCallMs: '30d' }, {}, 'up to 24d'],
  [{ prefix: 'a.b' }, {}, '--prefix must be'],
  [{ host: 'localhost:80' }, {}, '--host must be'],
  [{ nats: 'http://ann:hunter2@localhost' }, {}, /^--nats must be [^@]*commas$/],
  [{ token: 'hunter 2' }, {}, /^--token must be .*spaces$/],
  [{ replicas: '3' }, {}, '--replicas is for a NATS of your own'],
  [{ nats: 'localhost', natsUser: 'ann' }, {}, '--nats-user needs KEELSON_NATS_PASSWORD'],
  [{ nats: 'localhost', natsCreds: file('x.creds', 'x') }, {}, /--nats-creds.*no user JWT/],
  [{ nats: 'localhost', natsCa: join(folder, 'absent') }, {}, /--nats-ca.*no such file/],
  [{ tlsCert: file('x.crt', 'x') }, {}, /--tls-cert.*not a PEM certificate/],
  [{ tlsKey: file('x.key', 'x') }, {}, '--tls-key needs --tls-cert'],
  [{ tokenFile: file('empty', '\n') }, {}, /--token-file.*token must be/],
  [{ host: '0.0.0.0' }, {}, /^--host puts the admin listener on 0.0.0.0.*KEELSON_TOKEN/],
  [{}, { KEELSON_RIAP_HOST: '::' }, /^KEELSON_RIAP_HOST puts the riap listener/],
])('%j %j is refused by name', (flags, environment, message) => {
  expect(() => resolve(flags, environment)).toThrow(message);
});

test('a bad setting stops start-up with exit code 2', async () => {
  expect(await runCli(['up'], { env: { KEELSON_REPLICAS: 'many' }, cwd: folder })).toEqual({
    code: 2,
    stdout: '',
    stderr: 'error: KEELSON_REPLICAS must be a whole number from 1 to 5, not "many"\n',
  });
});

test('APIs may be opened with no token, and the rest with one', () => {
  expect(resolve({ httpHost: '0.0.0.0' }).gateway.http.host).toBe('0.0.0.0');
  expect(resolve({ host: '::', token: 'secret' }).gateway.admin.host).toBe('::');
});

test('a token file is made once, is read as people save it, and yields to a token', () => {
  const tokenFile = join(folder, 'made', 'token');
  const { token } = resolve({ tokenFile }).gateway;
  expect(token).toMatch(/^[\da-f]{48}$/);
  expect(resolve({ tokenFile }).gateway.token).toBe(token);
  expect(resolve({ tokenFile, token: 'given' }).gateway.token).toBe('given');
  const saved = file('saved', Buffer.from('\uFEFFsecret\r\n', 'utf16le'));
  expect(resolve({ tokenFile: saved }).gateway.token).toBe('secret');
});

test("a key that is not the certificate's is refused", async () => {
  const [one, other] = [await writeCertificate(folder, 'a'), await writeCertificate(folder, 'b')];
  expect(() => resolve({ tlsCert: one.certFile, tlsKey: other.keyFile })).toThrow(
    '--tls-key is not',
  );
});

test('a misspelt variable gets a warning', () => {
  const environment = { KEELSON_TOKN: 'x', KEELSON_URL: 'x', KEELSON_SERVICE_HOST_NAME: 'x' };
  expect(misspeltVariables(environment)).toEqual([
    'KEELSON_TOKN is not a setting; did you mean KEELSON_TOKEN?',
  ]);
});

test('the manual has exactly these settings', () => {
  const rows = readFileSync(installedPath('docs', 'operations.md'), 'utf8')
    .split('\n')
    .filter((line) => line.startsWith('| `--'))
    .map((line) => line.replace(/ +/g, ' ').replaceAll('\\', ''));
  const expected = Object.entries(SETTINGS).map(([name, setting]) => {
    const only = 'only' in setting ? ` (\`${setting.only}\` only)` : '';
    const cells = [
      `\`${flagOf(name)}\``,
      `\`${variableOf(name)}\``,
      defaultOf(setting),
      setting.summary + only,
    ];
    return `| ${cells.join(' | ')} |`.replace(/ +/g, ' ');
  });
  expect(rows).toEqual(expected);
});

test('the embedded server is the version that package.json installs', () => {
  const { optionalDependencies } = JSON.parse(readFileSync(installedPath('package.json'), 'utf8'));
  const { packages } = JSON.parse(readFileSync(installedPath('package-lock.json'), 'utf8'));
  const servers = Object.keys(optionalDependencies).filter((name) => name.includes('nats-server'));
  const locked = servers.map((name) => packages[`node_modules/${name}`]?.version);
  expect([...servers.map((name) => optionalDependencies[name]), ...locked]).toEqual(
    Array(8).fill(NATS_VERSION),
  );
});
