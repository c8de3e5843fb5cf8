import type { Delivery } from '@keelson/engine';
import { callPackage, type Envelope } from '@keelson/riap';
import { lifecycle } from './lifecycle';
import { callExport, isExportUri } from './workers-tree';

/** Takes a call that has reached its worker's owner to the function that it names. */
export function dispatch(delivery: Delivery): Promise<Envelope> {
  const { request } = delivery;
  return isExportUri(request.uri)
    ? callExport(delivery)
    : callPackage(lifecycle, request, delivery);
}
