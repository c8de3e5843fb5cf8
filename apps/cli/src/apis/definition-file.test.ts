import { openSession } from '../frame/session';
import { readDefinitionFile } from './definition-file';

test('a component that is given in place of a definition is called one', async () => {
  await expect(readDefinitionFile(openSession({}), 'hits.wasm')).rejects.toThrow(
    'hits.wasm is a component, not an API definition',
  );
});
