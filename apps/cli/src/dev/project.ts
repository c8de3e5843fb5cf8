// Builds and deploys a guest or a definition, and again after each save.
import { dirname, join, relative, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ComponentFile } from '@keelson/api';
import { declarationsPathOf, warmBuilder } from '@keelson/guest-builder';
import { readDefinitionFile, type Built, type DefinitionFile } from '../apis/definition-file';
import { deployBuilt, type Deployed } from '../apis/deploy';
import { buildSource, buildSources } from '../apis/sources';
import { diagnosticsOf } from '../frame/failure';
import { openSession, type Session } from '../frame/session';
import { sessionOn, type Whole } from '../run/whole';
import { Reporter } from './report';
import { Stamps } from './watch';

export interface ProjectFiles {
  path: string;
  /** With a guest's file. */
  wit?: string;
  dataFolder: string;
}

/** An editor may save in several steps, and a formatter may save again. */
const SETTLE_MS = 30;
/** Ending a build costs its warm process, so a younger one is left to finish. */
const PATIENCE_MS = 5_000;

export class Project {
  readonly #first = Promise.withResolvers<void>();
  /** Resolves when the first try has ended, well or not. */
  readonly firstOutcome = this.#first.promise;
  readonly #local = withoutProgress(openSession({}));
  readonly #server: Promise<Session>;
  readonly #reporter = new Reporter();
  /** By source and WIT. */
  #builds = new Map<string, Built & { stamps: Stamps }>();
  /** The files of the last deploy. */
  #inputs: string[];
  #deployedId: string | undefined;

  constructor(
    private readonly files: ProjectFiles,
    ready: Promise<Whole>,
  ) {
    this.#inputs = [resolve(files.path)];
    this.#server = ready.then((whole) => withoutProgress(sessionOn(whole)));
    // Whoever starts Keelson reports that.
    this.#server.catch(() => {});
  }

  async follow(stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const stamps = new Stamps().add(this.#inputs);
      const [outdated, ended] = [new AbortController(), new AbortController()];
      const startedMs = performance.now();
      const trying = this.#try(stamps, AbortSignal.any([stop, outdated.signal]), ended.signal);
      const changed = await stamps.untilChanged(stop);
      outdated.abort();
      if (changed !== undefined) this.#reporter.changed(relative('.', changed));
      const leftMs = stop.aborted ? 0 : startedMs + PATIENCE_MS - performance.now();
      const timer = setTimeout(() => ended.abort(), Math.max(0, leftMs));
      await trying;
      clearTimeout(timer);
      await sleep(SETTLE_MS);
    }
    await (await this.#server).close();
  }

  /** Adds to `stamps` whatever could change its outcome. It never rejects. */
  async #try(stamps: Stamps, outdated: AbortSignal, ended: AbortSignal): Promise<void> {
    const { path, wit, dataFolder } = this.files;
    const readAt = Date.now();
    const inputs: string[] = [];
    const watch = (paths: string[]): void => {
      const absolute = paths.map((each) => resolve(each));
      inputs.push(...absolute);
      stamps.add(absolute, readAt);
    };
    try {
      const file = await readDefinitionFile(this.#local, path, wit);
      watch([path, ...file.contractFiles, ...file.components.map((each) => each.file)]);
      const built = await this.#build(file, watch, ended);
      const server = await this.#server;
      outdated.throwIfAborted();
      const deployed = await this.#deploy(server, built);
      stamps.keep((this.#inputs = inputs));
      await this.#reporter.deployed(server, deployed);
    } catch (error) {
      if (outdated.aborted) return;
      // The remedy may be in a file that is yet to be imported, or written.
      watch(diagnosticsOf(error).flatMap(({ file }) => file ?? []));
      stamps.addFolder(resolve(dirname(path)), dataFolder, readAt);
      await this.#server.catch(() => {});
      this.#reporter.failed(error);
    }
    // The builder's process is replaced now and then.
    if (this.#builds.size > 0) warmBuilder();
    this.#first.resolve();
  }

  /** Only the sources that have changed. */
  async #build(
    file: DefinitionFile,
    watch: (paths: string[]) => void,
    signal: AbortSignal,
  ): Promise<DefinitionFile> {
    const keyOf = ({ file: entry, wit }: ComponentFile): string => JSON.stringify([entry, wit]);
    const wanted = new Set(file.components.map(keyOf));
    this.#builds = new Map([...this.#builds].filter(([key]) => wanted.has(key)));
    return buildSources(this.#local, file, async (component) => {
      let build = this.#builds.get(keyOf(component));
      if (!build || build.stamps.changed()) {
        const types = declarationsPathOf(component.file, component.wit);
        const readAt = Date.now();
        const built = await buildSource(this.#local, component, { types, signal });
        // Packages are not watched, but a change of their versions shows here.
        const inputs = [...built.inputs, join(dirname(this.files.path), 'package.json')];
        build = { ...built, stamps: new Stamps().add(inputs, readAt) };
        this.#builds.set(keyOf(component), build);
      }
      watch(build.stamps.paths);
      return build;
    });
  }

  async #deploy(server: Session, file: DefinitionFile): Promise<Deployed> {
    // Otherwise the workers that have been tried out would never show a change.
    const components = file.components.map((each) => ({
      ...each,
      updates: each.updates ?? 'on-deploy',
    }));
    const deploy = (): Promise<Deployed> => deployBuilt(server, { ...file, components });
    const former = this.#deployedId === file.loaded.definition!.id ? undefined : this.#deployedId;
    const takeDownFormer = async (): Promise<void> => {
      if (former === undefined || former !== this.#deployedId) return;
      this.#deployedId = undefined;
      // It may have been taken down by hand.
      await server.call('/definitions/undeploy', { id: former }).catch(() => {});
    };
    const deployed = await deploy().catch(async (error: Error) => {
      // An API that has been given another id meets its own routes.
      if (former === undefined || !error.message.includes(`of \`${former}\``)) throw error;
      await takeDownFormer();
      return deploy();
    });
    await takeDownFormer();
    this.#deployedId = deployed.id;
    return deployed;
  }
}

/** A line that counts seconds would be torn by the workers' output. */
function withoutProgress(session: Session): Session {
  return { ...session, progress: (_label, work) => work() };
}
