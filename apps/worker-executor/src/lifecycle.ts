// The `/lifecycle/` package. A request that names a worker is answered by the thread that owns it,
// and any other by the executor that received it.
import {
  addWorker,
  awaitEvents,
  cancelTimer,
  crashWorker,
  deleteWorker,
  forkWorker,
  getWorker,
  interruptWorker,
  invoke,
  listTimers,
  readOplog,
  readState,
  resumeWorker,
  revertWorker,
  updateWorker,
  type Delivery,
} from '@keelson/engine';
import { AnyJson, defineFunction, type TreePackage } from '@keelson/riap';
import type { Json } from '@keelson/types';
import Type from 'typebox';
import type { Front } from './front/front';
import { countVersions, listWorkers, updateWorkers } from './front/listing';
import { listExecutors } from './front/report';
import { measureStored } from './front/stored';

type Site = Delivery | Front;

// Routing and validation agree on `worker`, so each handler is reached only at its own site.
const owner = (site: Site): Delivery => site as Delivery;
const front = (site: Site): Front => site as Front;

const component = Type.String({
  description: "The component's name or id",
  completes: 'component',
});
const worker = Type.String({ description: "The worker's name", completes: 'worker' });
const target = { component, worker };
const version = Type.Optional(
  Type.Integer({
    minimum: 0,
    description: 'The component version for a new worker; by default the deployed or the latest',
  }),
);
const paging = {
  cursor: Type.Optional(Type.String({ description: 'The cursor that the page before gave' })),
  count: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 1000, description: 'The size of the page' }),
  ),
};
const call = {
  ...target,
  function: Type.String({ description: "Any form of the function's name", completes: 'function' }),
  params: Type.Optional(AnyJson('The parameters, as an array; any JSON under a stdio convention')),
  convention: Type.Optional(
    Type.Enum(['component', 'stdio', 'stdio-eventloop'], {
      type: 'string',
      description: 'How the parameters reach the guest',
    }),
  ),
  version,
  constructor_args: Type.Optional(
    Type.Unsafe<Json[]>({
      type: 'array',
      description: 'Find or make the resource constructed with these, and pass it as `self`',
    }),
  ),
};
const callFeatures = { dryRun: true, transaction: true };

export const lifecycle: TreePackage<Site> = {
  name: 'lifecycle',
  summary: 'Call and manage workers',
  functions: [
    defineFunction({
      name: 'invoke',
      summary: "Call a worker's function, creating the worker if need be",
      args: {
        ...call,
        after: Type.Optional(
          AnyJson(
            'Make the call after this long, such as `10m` or milliseconds, and answer with the id of its timer',
          ) as Type.TUnsafe<string | number>,
        ),
        at: Type.Optional(Type.String({ description: 'The same at this time, in ISO 8601' })),
        cron: Type.Optional(Type.String({ description: 'The same at each time of this pattern' })),
        time_zone: Type.Optional(Type.String({ description: 'That of `cron`; by default UTC' })),
        retries: Type.Optional(
          Type.Integer({
            minimum: 0,
            description: "How often a timer's call is tried again if it fails",
          }),
        ),
        detach: Type.Optional(
          Type.Boolean({ description: 'Answer once the call is durably queued, with no result' }),
        ),
      },
      features: callFeatures,
      handler: (args, site: Site) => invoke(owner(site), args),
    }),
    defineFunction({
      name: 'invoke_and_await',
      summary: "Call a worker's function and give its result",
      args: call,
      features: callFeatures,
      handler: (args, site: Site) => invoke(owner(site), args),
    }),
    defineFunction({
      name: 'timers',
      summary: "List a page of a worker's timers, the earliest first",
      args: { ...target, ...paging },
      features: { pure: true },
      handler: (args, site: Site) => listTimers(owner(site), args),
    }),
    defineFunction({
      name: 'cancel',
      summary: 'Cancel a timer; true if it will now never run',
      args: { ...target, id: Type.String({ description: "The timer's id" }) },
      handler: (args, site: Site) => cancelTimer(owner(site), args),
    }),
    defineFunction({
      name: 'add',
      summary: 'Create a worker with arguments and an environment',
      args: {
        ...target,
        args: Type.Optional(Type.Array(Type.String(), { description: 'Its arguments' })),
        env: Type.Optional(
          Type.Unsafe<Record<string, string>>({
            type: 'object',
            additionalProperties: { type: 'string' },
            description: 'Its environment variables',
          }),
        ),
        version,
      },
      handler: (args, site: Site) => addWorker(owner(site), args),
    }),
    defineFunction({
      name: 'get',
      summary: 'Describe a worker, without waking it',
      args: target,
      features: { pure: true },
      handler: (args, site: Site) => getWorker(owner(site), args),
    }),
    defineFunction({
      name: 'list',
      summary: "List a page of a component's workers, in order of name",
      args: {
        component,
        prefix: Type.Optional(Type.String({ description: 'Only names that start with this' })),
        stuck: Type.Optional(
          Type.Boolean({ description: 'Only those that could not move to the deployed version' }),
        ),
        ...paging,
      },
      features: { pure: true },
      handler: (args, site: Site) => listWorkers(front(site), args),
    }),
    defineFunction({
      name: 'versions',
      summary: "Count a component's workers on each version, up to 5,000 at a time",
      args: { component, cursor: paging.cursor },
      features: { pure: true },
      handler: (args, site: Site) => countVersions(front(site), args),
    }),
    defineFunction({
      name: 'stored',
      summary:
        'Tell how many workers a component has and what they store, from a sample if they are many',
      args: { component },
      features: { pure: true },
      handler: (args, site: Site) => measureStored(front(site), args.component),
    }),
    defineFunction({
      name: 'state',
      summary: "Give a worker's variables by name; `$more` marks what is left out",
      args: {
        ...target,
        path: Type.Optional(
          Type.Array(Type.String(), {
            maxItems: 100,
            description: 'Give only the value here: a variable, then keys or indexes',
          }),
        ),
        depth: Type.Optional(
          Type.Integer({ minimum: 1, maximum: 32, description: 'How many levels to give' }),
        ),
        offset: Type.Optional(
          Type.Integer({ minimum: 0, description: 'How many members of that value to pass over' }),
        ),
        count: Type.Optional(
          Type.Integer({
            minimum: 1,
            maximum: 1000,
            description: 'How many members of each value to give',
          }),
        ),
      },
      features: { pure: true },
      handler: (args, site: Site) => readState(owner(site), args),
    }),
    defineFunction({
      name: 'delete',
      summary: 'Delete a worker and its history; needs `confirm`',
      args: target,
      handler: (args, site: Site) => deleteWorker(owner(site), args),
    }),
    defineFunction({
      name: 'interrupt',
      summary: 'Stop the running call, and run none until the worker is resumed',
      args: target,
      handler: (args, site: Site) => interruptWorker(owner(site), args),
    }),
    defineFunction({
      name: 'resume',
      summary: 'Let an interrupted or failed worker run again',
      args: target,
      handler: (args, site: Site) => resumeWorker(owner(site), args),
    }),
    defineFunction({
      name: 'simulated_crash',
      summary: "Drop a worker's memory, so that it recovers from its journal",
      args: target,
      handler: (args, site: Site) => crashWorker(owner(site), args),
    }),
    defineFunction({
      name: 'connect',
      summary: "Give the NATS subject on which a worker's output is published",
      args: target,
      features: { pure: true },
      async handler(args, site: Site) {
        const { components, monitor } = owner(site).ports;
        return {
          subject: monitor.outputSubject(await components.find(args.component), args.worker),
        };
      },
    }),
    defineFunction({
      name: 'events',
      summary: "Give a page of a worker's events, without waking it",
      args: {
        ...target,
        after: Type.Optional(
          Type.Integer({
            minimum: 0,
            description: 'The id to start after. With none, it gives only the last id',
          }),
        ),
        generation: Type.Optional(
          Type.Integer({
            minimum: 0,
            description: 'As the page before gave it, so that a delete since is noticed',
          }),
        ),
        wait_ms: Type.Optional(
          Type.Integer({
            minimum: 0,
            maximum: 10_000,
            description: 'How long to wait for an event',
          }),
        ),
      },
      features: { pure: true },
      handler: (args, site: Site) => awaitEvents(owner(site), args),
    }),
    defineFunction({
      name: 'oplog',
      summary: "Give a page of a worker's history",
      args: {
        ...target,
        query: Type.Optional(
          Type.String({ description: 'Only entries that hold all these words' }),
        ),
        ...paging,
        reverse: Type.Optional(Type.Boolean({ description: 'Newest first' })),
      },
      features: { pure: true },
      handler: (args, site: Site) => readOplog(owner(site), args),
    }),
    defineFunction({
      name: 'update',
      summary: "Move a worker to another version, or with no worker, a page of the component's",
      args: {
        component,
        worker: Type.Optional(worker),
        target_version: Type.Integer({ minimum: 0, description: 'The version to move to' }),
        mode: Type.Optional(
          Type.Enum(['auto', 'manual', 'carry', 'best'], {
            type: 'string',
            description:
              '`auto` replays the history; `manual` has the guest save and load its state; `carry` carries its variables; `best` chooses, and is the default under `updates: on-deploy`',
          }),
        ),
        allow_rewrite: Type.Optional(
          Type.Boolean({ description: "Let a replay change the worker's state" }),
        ),
        ...paging,
      },
      features: { dryRun: true },
      handler: (args, site: Site, request) =>
        args.worker === undefined
          ? updateWorkers(front(site), args, request.dry_run)
          : updateWorker(owner(site), { ...args, worker: args.worker }),
    }),
    defineFunction({
      name: 'fork',
      summary: 'Copy a worker into a new name',
      args: {
        ...target,
        to: Type.String({ description: "The new worker's name" }),
        at: Type.Optional(
          Type.Integer({ minimum: 0, description: 'The last call to copy; by default all' }),
        ),
      },
      handler: (args, site: Site) => forkWorker(owner(site), args),
    }),
    defineFunction({
      name: 'revert',
      summary: "Undo a worker's last calls; needs `confirm`",
      args: {
        ...target,
        calls: Type.Integer({ minimum: 1, description: 'How many calls to undo' }),
      },
      handler: (args, site: Site) => revertWorker(owner(site), args),
    }),
    defineFunction({
      name: 'executors',
      summary: 'List the executors, with their shards and counters',
      args: {},
      features: { pure: true },
      handler: (_args, site: Site) => listExecutors(front(site)),
    }),
  ],
};
