import { Module, type INestApplication } from '@nestjs/common';
import {
  defineModel,
  ImmutableAppModule,
  ImmutableControllerModule,
  startApp,
  type StartOptions,
} from 'nestjs-immutable';
import { once } from 'node:events';
import { get } from 'node:https';
import { selfSigned } from './self-signed.js';

const closed = jest.fn();

@Module({
  imports: [
    ImmutableAppModule.forRoot({ database: 'sqlite::memory:' }),
    ImmutableControllerModule.forFeature([defineModel({ name: 'note' })]),
  ],
})
class Root {
  onApplicationShutdown = closed;
}

const open: INestApplication[] = [];
afterEach(async () => {
  for (const app of open.splice(0)) await app.close();
  closed.mockClear();
});

async function start(options: StartOptions = {}) {
  const app = await startApp(Root, { port: 0, exit: false, log: false, ...options });
  open.push(app);
  return { app, ...app.getHttpServer().address() };
}

it('listens on the loopback address only, and configures the app first', async () => {
  const { address, port } = await start({
    port: '0',
    nest: { cors: true },
    configure: (app) => app.setGlobalPrefix('api'),
  });
  const { status, headers } = await fetch(`http://127.0.0.1:${port}/api/note`);
  expect([address, status, headers.get('access-control-allow-origin')]).toEqual([
    '127.0.0.1',
    200,
    '*',
  ]);
});

it('listens on the host that it is given', async () => {
  const listened = jest.fn();
  await start({
    host: 'localhost',
    configure(app) {
      const server = app.getHttpServer();
      const listen = server.listen.bind(server);
      server.listen = (...args) => (listened(args[1]), listen(...args));
    },
  });
  expect(listened.mock.calls).toEqual([['localhost']]);
});

it('serves HTTPS', async () => {
  const { key, cert } = selfSigned();
  const { port } = await start({ https: { key, cert } });
  const request = get({
    host: '127.0.0.1',
    port,
    path: '/note',
    servername: 'localhost',
    ca: cert,
    agent: false,
  });
  const [response] = await once(request, 'response');
  response.resume();
  expect(response.statusCode).toBe(200);
});

it('rejects when the port is taken, and closes what it had opened', async () => {
  const { port } = await start();
  await expect(start({ port })).rejects.toThrow(
    `Option "port" of startApp is ${port}, which is in use`,
  );
  expect(closed).toHaveBeenCalledTimes(1);
});

it('lets go of the signals when the app is closed', async () => {
  const before = process.listenerCount('SIGTERM');
  const { app } = await start();
  expect(process.listenerCount('SIGTERM')).toBe(before + 1);
  await app.close();
  expect(process.listenerCount('SIGTERM')).toBe(before);
});

it.each<[any, string]>([
  [{ port: 70_000 }, '"port"'],
  [{ port: 1.5 }, '"port"'],
  [{ port: 'web' }, '"port"'],
  [{ port: '' }, '"port"'],
  [{ host: '' }, '"host"'],
  [{ https: true }, '"https" of startApp needs a "key"'],
  [{ https: { key: 'key.pem', cert: 'cert.pem' } }, '"https" of startApp takes the contents'],
  [{ log: 'yes' }, '"log"'],
  [{ prot: 1 }, 'no option "prot"'],
])('names the option in %j', async (options, message) => {
  await expect(start(options)).rejects.toThrow(message);
});
