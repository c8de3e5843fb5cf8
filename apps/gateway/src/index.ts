import { setTimeout as sleep } from 'node:timers/promises';
import { WorkerRouter, type Service } from '@keelson/bus';
import { openAdmin } from './admin';
import { followDeployments } from './apis/deployments';
import { createBudget } from './budget';
import type { Gateway, GatewayOptions, Listener } from './context';
import { openApisOnBus } from './contracts/bus';
import { openGrpc } from './grpc';
import { openHttp } from './http';
import { openRiapSockets } from './riap';
import { openTriggers } from './triggers';

export type { Address, GatewayOptions } from './context';

const LISTENERS: ((gateway: Gateway) => Promise<Listener>)[] = [
  openHttp,
  openAdmin,
  openRiapSockets,
  openGrpc,
  openApisOnBus,
  openTriggers,
];

/** Closing a listener resets the requests that have reached its sockets and are still unread. */
const LAST_CALL_MS = 200;

export const gateway: Service<GatewayOptions> = {
  name: 'gateway',
  summary: 'Every way in from outside',
  async start(service, options) {
    const deployments = await followDeployments(service);
    const router = new WorkerRouter(service.bus, service.limits);
    const budget = createBudget(service.limits, service.metrics);
    const context: Gateway = { ...service, options, router, deployments, budget };
    const listeners: Listener[] = [];
    const close = async (): Promise<void> => {
      await Promise.all(listeners.map((listener) => listener.close()));
      deployments.stop();
    };
    try {
      for (const open of LISTENERS) listeners.push(await open(context));
    } catch (error) {
      await close();
      router.stop();
      throw error;
    }
    return {
      endpoints: Object.fromEntries(listeners.flatMap((each) => Object.entries(each.endpoints))),
      leave: () => sleep(LAST_CALL_MS).then(close),
      stop: async () => router.stop(),
    };
  },
};
