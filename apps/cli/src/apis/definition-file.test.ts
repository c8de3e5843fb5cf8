import { jest } from '@jest/globals';
import { openSession } from '../frame/session';
import { readDefinitionFile, secretsFromEnvironment } from './definition-file';

test('a component that is given in place of a definition is called one', async () => {
  await expect(readDefinitionFile(openSession({}), 'hits.wasm')).rejects.toThrow(
    'hits.wasm is a component, not an API definition',
  );
});

test('a secret that ends as a line does on Windows is kept, and warned of', () => {
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  process.env.FROM_WINDOWS = 'value\r';
  const secrets = secretsFromEnvironment({ auth: { secretEnv: 'FROM_WINDOWS' }, routes: [] });
  const written = write.mock.calls.join();
  write.mockRestore();
  expect(secrets).toEqual({ FROM_WINDOWS: 'value\r' });
  expect(written).toContain('FROM_WINDOWS ends in a carriage return');
});
