// Faults of particular guest runtimes that the host can make up for.
import { hash } from 'node:crypto';
import { readSections, SECTION } from '../binary/bytes';

/** The code sections of the two synchronous runtimes of componentize-qjs 0.5.0. */
const TAKE_HANDLE_FOR_REP = new Set([
  'bbe5a466665c3d081490f701123d1358d6319299f2b8d0397e78a43f04f95935',
  'bda527a92f3ecce6b7e983521d73fadc7851ae1e361f989673acc91d5b9201e6',
]);

/**
 * Given one of its own resources as `own`, such a runtime looks it up by the handle and not by its
 * representation, and so finds another object or none. It is passed the representation instead.
 */
export function takesHandleForRep(module: Uint8Array): boolean {
  return [...readSections(module)].some(
    ({ id, body }) => id === SECTION.code && TAKE_HANDLE_FOR_REP.has(hash('sha256', body)),
  );
}
