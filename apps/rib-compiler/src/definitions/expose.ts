import { exposedIn, exposedRoutes, RESERVED_SEGMENT, type Finding } from '@keelson/api';
import type { ApiUnderCheck, CheckResult } from '../check';

/** The routes themselves are checked with all the others. */
export function checkExposed({ content }: ApiUnderCheck): CheckResult {
  const findings = exposedIn(content.definition).flatMap((name): Finding[] => {
    const refuse = (message: string, hint: string): Finding[] => [
      { severity: 'error', message, hint, part: ['components', name, 'expose'] },
    ];
    if (name === RESERVED_SEGMENT)
      return refuse(`paths under /${name} are the gateway's own`, 'rename the component');
    const pinned = content.components.find(({ reference }) => reference === name);
    if (!pinned || exposedRoutes(name, pinned.functions).length > 0) return [];
    return refuse(
      'this component has no function to expose',
      'resources, snapshots and a `main` are left out; write `routes` for those',
    );
  });
  return { findings, uses: [] };
}
