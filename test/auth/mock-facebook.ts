import { createHmac, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const USER_FIELDS = ['id', 'email', 'name', 'gender', 'picture.type(large)'];

/** The login dialog and the two Graph calls, as strict about their parameters as the real ones. */
export class MockFacebook {
  readonly clientId = '1001';
  readonly clientSecret = 'mock-app-secret';
  url!: string;
  person: { id: string; email?: string; name?: string } = { id: '1' };
  mood: 'willing' | 'declining' | 'down' = 'willing';
  private readonly codes = new Map<string, string>();
  private readonly tokens = new Set<string>();

  private readonly server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url!, this.url);
    const [status, result] = this.answer(pathname, Object.fromEntries(searchParams));
    if (typeof result === 'string') response.writeHead(status, { location: result }).end();
    else
      response
        .writeHead(status, { 'content-type': 'application/json' })
        .end(JSON.stringify(result));
  });

  async start(): Promise<void> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  private answer(path: string, query: Record<string, string>): [number, string | object] {
    const refusal = (message: string, status = 400): [number, object] => [
      status,
      { error: { message, type: 'OAuthException', code: 100 } },
    ];
    if (path === '/v23.0/dialog/oauth' && query.client_id === this.clientId) {
      const code = randomUUID();
      this.codes.set(code, query.redirect_uri);
      const outcome =
        this.mood === 'declining' ? 'error=access_denied&error_reason=user_denied' : `code=${code}`;
      return [302, `${query.redirect_uri}?${outcome}&state=${query.state}`];
    }
    if (this.mood === 'down') return refusal('Down', 500);
    if (path === '/v23.0/oauth/access_token') {
      if (query.client_id !== this.clientId || query.client_secret !== this.clientSecret)
        return refusal('Wrong client');
      if (this.codes.get(query.code) !== query.redirect_uri || !this.codes.delete(query.code))
        return refusal('Wrong code');
      const token = randomUUID();
      this.tokens.add(token);
      return [200, { access_token: token, token_type: 'bearer', expires_in: 3600 }];
    }
    if (path !== '/v23.0/me' || !this.tokens.has(query.access_token))
      return refusal('Unknown request');
    if (
      query.appsecret_proof !==
      createHmac('sha256', this.clientSecret).update(query.access_token).digest('hex')
    )
      return refusal('Wrong proof');
    const fields = query.fields.split(',');
    if (!fields.every((field) => USER_FIELDS.includes(field))) return refusal('Unknown field');
    return [
      200,
      Object.fromEntries(Object.entries(this.person).filter(([key]) => fields.includes(key))),
    ];
  }
}
