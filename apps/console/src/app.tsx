import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { href, treeHref, useSegments } from './location';
import { Overview } from './overview/page';
import { adminToken, onRefusal } from './riap/client';
import { saved } from './saved';
import { SignIn } from './sign-in';
import { TreePage } from './tree/page';
import { Icon } from './ui/icon';
import { Page } from './ui/layout';
import { useLoad } from './ui/load';
import { Empty, Loaded } from './ui/states';
import { WorkersPage } from './workers/list-page';
import { WorkerPage } from './workers/worker-page';

const SECTIONS = [
  { name: '', label: 'Overview', icon: 'pulse', address: href() },
  { name: 'workers', label: 'Workers', icon: 'boxes', address: href('workers') },
  { name: 'tree', label: 'Tree', icon: 'tree', address: treeHref('/') },
  { name: 'playground', label: 'Playground', icon: 'code', address: href('playground') },
] as const;

const THEMES = { system: 'System theme', light: 'Light', dark: 'Dark' };
const savedTheme = saved('localStorage', 'theme');

export function App(): VNode {
  const segments = useSegments();
  const [isLocked, setLocked] = useState(false);
  const [theme, setTheme] = useState(savedTheme.get() ?? 'system');
  const main = useRef<HTMLElement>(null);
  useLayoutEffect(() => onRefusal(() => setLocked(true)), []);
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    savedTheme.set(theme);
  }, [theme]);
  // A link that was followed by keyboard is gone with its page, and the focus with it.
  useEffect(() => {
    if (document.activeElement === document.body && location.hash)
      main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [segments.join('/')]);

  function signOut(): void {
    adminToken.set(undefined);
    setLocked(true);
  }

  if (isLocked) return <SignIn onAdmitted={() => setLocked(false)} />;
  return (
    <div class="shell">
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <aside class="sidebar">
        <a class="brand" href={href()}>
          <img src="console/icon.svg" alt="" width={26} height={26} />
          Keelson
        </a>
        <nav aria-label="Sections">
          {SECTIONS.map(({ name, label, icon, address }) => (
            <a href={address} aria-current={name === segments[0] ? 'page' : undefined}>
              <Icon name={icon} />
              {label}
            </a>
          ))}
        </nav>
        <div class="sidebar-foot">
          <select
            aria-label="Theme"
            value={theme}
            onChange={(event) => setTheme(event.currentTarget.value)}
          >
            {Object.entries(THEMES).map(([value, label]) => (
              <option value={value}>{label}</option>
            ))}
          </select>
          {adminToken.get() !== undefined && <button onClick={signOut}>Sign out</button>}
        </div>
      </aside>
      <main ref={main} tabIndex={-1}>
        {pageAt(segments)}
      </main>
    </div>
  );
}

function pageAt([section, ...rest]: string[]): VNode {
  const [first, second] = rest;
  switch (section) {
    case '':
      return <Overview />;
    case 'workers':
      if (!first || !second) return <WorkersPage component={first || undefined} />;
      return <WorkerPage key={href(first, second)} component={first} worker={second} />;
    case 'tree':
      return <TreePage segments={rest} />;
    case 'playground':
      return <LazyPlayground language={first === 'idl' ? 'idl' : 'rib'} />;
    default:
      return (
        <Page title="Not found">
          <Empty title="There is no such page">
            Go back to the <a href={href()}>overview</a>.
          </Empty>
        </Page>
      );
  }
}

/** The editor and the checkers outweigh the rest of the console several times. */
function LazyPlayground({ language }: { language: 'rib' | 'idl' }): VNode {
  const code = useLoad(() => import('./playground/page'), []);
  return (
    <Loaded from={{ ...code, reload: () => location.reload() }}>
      {({ Playground }) => <Playground language={language} />}
    </Loaded>
  );
}
