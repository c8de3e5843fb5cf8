import { refuseOldNats } from './nats-version';

test.each(['2.9.25', '2.10.29', '1.12.0'])('%s is refused', (version) => {
  expect(() => refuseOldNats('It', version)).toThrow(`It is version ${version}, and Keelson needs`);
});

test.each(['2.11.0', '2.11.0-RC.1', '2.100.0', '3.0.0', '10.0.0'])('%s is accepted', (version) => {
  expect(() => refuseOldNats('It', version)).not.toThrow();
});
