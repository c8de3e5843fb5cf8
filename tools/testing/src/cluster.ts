// Three nats-server processes as one JetStream cluster. Every connection to a node passes through
// a proxy, so that its address outlasts a restart and a test can cut it.
import { readFileSync } from 'node:fs';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startNatsServer, type NatsServer, type NatsSettings } from '@keelson/nats-server';
import { eventually } from './eventually';
import { startProxy, type Cut, type LoopbackProxy } from './proxy';

export interface ClusterNode {
  /** Of a running node. */
  pid(): number;
  stop(signal: NodeJS.Signals): Promise<void>;
  /** On the same data, perhaps with other settings. */
  start(settings?: Partial<NatsSettings>): Promise<void>;
  /** Cuts it off from the other nodes, and not from its clients. Gives a function that mends that. */
  isolate(how: Cut): () => void;
}

/** A way into the cluster. */
export interface Entrance {
  /** One for each node. */
  urls: string[];
  cut(how: Cut): () => void;
}

export interface NatsCluster {
  nodes: ClusterNode[];
  entrance(): Promise<Entrance>;
  stop(): Promise<void>;
}

const NODES = [0, 1, 2];

function cutAll(proxies: LoopbackProxy[], how: Cut): () => void {
  const mends = proxies.map((proxy) => proxy.cut(how));
  return () => mends.forEach((mend) => mend());
}

/** JetStream answers only some time later, once it has elected a leader. */
export async function startNatsCluster(parent = tmpdir()): Promise<NatsCluster> {
  const folder = await mkdtemp(join(parent, 'keelson-cluster-'));
  const servers: (NatsServer | undefined)[] = [];
  const routePorts: (number | undefined)[] = [];
  const proxies: LoopbackProxy[] = [];
  const proxyTo = async (target: () => number | undefined): Promise<LoopbackProxy> => {
    const proxy = await startProxy(target);
    proxies.push(proxy);
    return proxy;
  };

  const routes = await Promise.all(
    NODES.flatMap((from) =>
      NODES.filter((to) => to !== from).map(async (to) => ({
        from,
        to,
        proxy: await proxyTo(() => routePorts[to]),
      })),
    ),
  );
  // Nodes tell each other where they are. Told the truth, they would go around the proxies.
  const deadEnd = await proxyTo(() => undefined);

  const nodes = NODES.map((number): ClusterNode => {
    const home = join(folder, `node-${number}`);
    const urls = routes
      .filter(({ from }) => from === number)
      .map(({ proxy }) => `nats://127.0.0.1:${proxy.port}`);
    const extra = `
      server_name: node-${number}
      ports_file_dir: ${JSON.stringify(home)}
      cluster {
        name: keelson
        listen: "127.0.0.1:-1"
        advertise: "127.0.0.1:${deadEnd.port}"
        no_advertise: true
        routes: ${JSON.stringify(urls)}
      }`;
    return {
      pid: () => servers[number]!.pid,
      async start(settings) {
        const server = await startNatsServer(home, { ...settings, port: -1, extra });
        servers[number] = server;
        routePorts[number] = await eventually(() => routePortOf(home, server.pid));
      },
      async stop(signal) {
        const server = servers[number];
        servers[number] = routePorts[number] = undefined;
        await server?.stop(signal);
      },
      isolate: (how) =>
        cutAll(
          routes.filter(({ from, to }) => from === number || to === number).map((r) => r.proxy),
          how,
        ),
    };
  });

  const cluster: NatsCluster = {
    nodes,
    async entrance() {
      const own = await Promise.all(NODES.map((number) => proxyTo(() => servers[number]?.port)));
      return {
        urls: own.map(({ port }) => `nats://127.0.0.1:${port}`),
        cut: (how) => cutAll(own, how),
      };
    },
    async stop() {
      await Promise.all(nodes.map((node) => node.stop('SIGKILL')));
      for (const proxy of proxies) proxy.stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
  try {
    for (const node of nodes) await node.start();
  } catch (error) {
    await cluster.stop();
    throw error;
  }
  return cluster;
}

async function routePortOf(home: string, pid: number): Promise<number> {
  const file = (await readdir(home)).find((name) => name.endsWith(`_${pid}.ports`));
  if (!file) throw new Error(`nats-server has written no ports file in ${home}`);
  const { cluster } = JSON.parse(readFileSync(join(home, file), 'utf8')) as { cluster: string[] };
  return Number(new URL(cluster[0]!).port);
}
