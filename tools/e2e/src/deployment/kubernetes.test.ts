import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath, keelsonVersion } from '@keelson/bus';
import { NATS_VERSION } from '@keelson/nats-server';
import { eventually, runCli, SERVICES } from '@keelson/testing';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { parse, parseAllDocuments } from 'yaml';
import { addByHttp, deployCounterApi } from '../operations/counter-api';
import { planContainers } from './containers';
import { bytesOf, executorMemoryBytes } from './sizes';

const pathOf = (file) => installedPath('deploy', 'kubernetes', file);
const read = (file) => readFileSync(pathOf(file), 'utf8');
const kustomization = parse(read('kustomization.yaml'));
const objects = kustomization.resources.flatMap((file) =>
  parseAllDocuments(read(file)).map((document) => document.toJS()),
);
const ofKind = (...kinds) => objects.filter(({ kind }) => kinds.includes(kind));
const find = (kind, name) => ofKind(kind).find(({ metadata }) => metadata.name === name);
const workloads = ofKind('StatefulSet', 'Deployment');
const selected = (labels) =>
  workloads.filter(({ spec }) =>
    Object.entries(labels).every(([key, value]) => spec.template.metadata.labels[key] === value),
  );

/** What the manual has users create. The password is one that NATS would take for a number. */
const SECRETS = { keelson: { token: 'the-admin-token', 'nats-password': '12kb34e5' } };

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
let containers;

afterAll(async () => {
  await containers?.stop();
  rmSync(folder, { recursive: true });
});

const portOf = (container, name) =>
  container.ports.find((port) => port.name === name).containerPort;

function podOf({ spec }, name) {
  const [container] = spec.template.spec.containers;
  const sources = (container.envFrom ?? []).map(({ configMapRef }) => configMapRef.name);
  const env = Object.assign({}, ...sources.map((source) => find('ConfigMap', source).data));
  for (const { name: key, value, valueFrom } of container.env) {
    const secret = valueFrom?.secretKeyRef;
    if (secret) env[key] = SECRETS[secret.name][secret.key];
    else if (valueFrom) env[key] = { 'metadata.name': name }[valueFrom.fieldRef.fieldPath];
    else env[key] = value.replace(/\$\((\w+)\)/g, (_all, other) => env[other]);
  }
  const [volumes, files] = [{}, {}];
  for (const { name: volume, mountPath } of container.volumeMounts) {
    const { configMap } = spec.template.spec.volumes.find((each) => each.name === volume) ?? {};
    const made = kustomization.configMapGenerator.find((each) => each.name === configMap?.name);
    if (!made) volumes[mountPath] = `${volume}-${name}`;
    for (const file of made?.files ?? []) files[`${mountPath}/${file}`] = pathOf(file);
  }
  const probes = [container.startupProbe, container.readinessProbe, container.livenessProbe]
    .flatMap((probe) => probe?.httpGet ?? [])
    .map(({ path, port }) => ({ url: `http://127.0.0.1:${portOf(container, port)}${path}` }));
  const host = spec.serviceName ? `${name}.${spec.serviceName}` : name;
  const command = container.command ?? ['keelson', ...container.args];
  return { host, command, env, volumes, files, probes };
}

test('every object fits the Kubernetes schema', async () => {
  for (const object of objects) {
    const { [object.kind]: Model } = await import(
      `kubernetes-models/${object.apiVersion}/${object.kind}`
    );
    expect(() => new Model(object).validate()).not.toThrow();
    expect(() => new Model({ ...object, metadata: { name: 1 } }).validate()).toThrow();
  }
});

test('the kustomization names every file, and the versions of this release', () => {
  const generated = kustomization.configMapGenerator.flatMap(({ files }) => files);
  expect([...kustomization.resources, ...generated, 'kustomization.yaml'].sort()).toEqual(
    readdirSync(pathOf('.')).sort(),
  );
  expect(kustomization.images).toEqual([{ name: 'keelson', newTag: keelsonVersion() }]);
  expect(read('nats.yaml')).toContain(`image: nats:${NATS_VERSION}-alpine`);
  expect(read('nats.conf')).toMatch(/^\s*sync_interval: always$/m);
  expect(ofKind('Secret')).toEqual([]);
});

test.each(['nats', ...SERVICES])('%s is replicated, probed, bounded and restricted', (name) => {
  const workload = workloads.find(({ metadata }) => metadata.name === name);
  const { replicas, selector, template } = workload.spec;
  expect(replicas ?? find('HorizontalPodAutoscaler', name).spec.minReplicas).toBeGreaterThan(1);
  expect(selected(selector.matchLabels)).toEqual([workload]);
  expect(find('PodDisruptionBudget', name).spec.selector).toEqual(selector);
  expect(template.spec).toMatchObject({
    enableServiceLinks: false,
    securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        readinessProbe: { httpGet: {} },
        livenessProbe: { httpGet: {} },
        resources: { requests: { cpu: expect.anything() }, limits: { memory: expect.anything() } },
        securityContext: {
          allowPrivilegeEscalation: false,
          readOnlyRootFilesystem: true,
          capabilities: { drop: ['ALL'] },
        },
      },
    ],
  });
});

test("Keelson's limits on memory and storage come before those of NATS and of the kernel", () => {
  const { data } = find('ConfigMap', 'settings');
  const [executor] = find('Deployment', 'worker-executor').spec.template.spec.containers;
  expect(executorMemoryBytes(data)).toBeLessThan(bytesOf(executor.resources.limits.memory));
  const [volume] = find('StatefulSet', 'nats').spec.volumeClaimTemplates;
  const serverBytes = bytesOf(/^\s*max_file_store: (.*)/m.exec(read('nats.conf'))[1]);
  expect(bytesOf(data.KEELSON_STORE_BYTES)).toBeLessThan(serverBytes);
  expect(serverBytes).toBeLessThan(bytesOf(volume.spec.resources.requests.storage));
});

test('every Service leads to ports that the network policies open', () => {
  for (const { spec } of ofKind('Service')) {
    const [workload] = selected(spec.selector);
    const open = ofKind('NetworkPolicy')
      .filter(({ spec: { podSelector } }) => podSelector.matchLabels)
      .filter(({ spec: { podSelector } }) => selected(podSelector.matchLabels).includes(workload))
      .flatMap((policy) =>
        policy.spec.ingress.flatMap(({ ports }) => ports.map(({ port }) => port)),
      );
    const [container] = workload.spec.template.spec.containers;
    for (const { targetPort } of spec.ports) expect(open).toContain(portOf(container, targetPort));
  }
});

test('their commands, variables and probes run the main job on three NATS nodes', async () => {
  const pods = workloads.flatMap((workload) => {
    const { metadata, kind, spec } = workload;
    if (kind === 'Deployment') return podOf(workload, metadata.name);
    return Array.from({ length: spec.replicas }, (_, at) =>
      podOf(workload, `${metadata.name}-${at}`),
    );
  });
  containers = await planContainers(pods, folder);
  await containers.start();
  const [gateway] = find('Deployment', 'gateway').spec.template.spec.containers;
  const url = (name) => `http://${containers.address('gateway', portOf(gateway, name))}`;

  expect((await fetch(`${url('admin')}/riap/`)).status).toBe(401);
  const { token, 'nats-password': pass } = SECRETS.keelson;
  await deployCounterApi(
    (args) => runCli([...args, '--url', url('admin'), '--token', token]),
    folder,
  );
  expect(await addByHttp(url('http'), 'ann', 2)).toBe(2);
  expect(await addByHttp(url('http'), 'ann', 3)).toBe(5);

  const servers = containers.address('nats-0.nats', 4222);
  await expect(connect({ servers })).rejects.toThrow(/authorization/i);
  const nats = await connect({ servers, user: 'keelson', pass });
  const streams = await eventually(async () =>
    (await jetstreamManager(nats)).streams.list().next(),
  );
  await nats.close();
  expect(new Set(streams.map(({ config }) => config.num_replicas))).toEqual(new Set([3]));
});
