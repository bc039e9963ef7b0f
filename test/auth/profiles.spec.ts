import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DIALECTS } from '../support/databases.js';
import { Browser, useAuthApp } from './auth-app.js';
import { maxmindFile } from './maxmind-file.js';

const folder = mkdtempSync(join(tmpdir(), 'geoip-'));
const geoip = join(folder, 'city.mmdb');
const place = { latitude: 38.7, longitude: -9.1 };
writeFileSync(
  geoip,
  maxmindFile(203, {
    city: { names: { en: 'Lisbon' } },
    country: { iso_code: 'PT' },
    location: { ...place, accuracy_radius: 20, time_zone: 'Europe/Lisbon' },
  }),
);
afterAll(() => rmSync(folder, { recursive: true }));

describe.each(DIALECTS)('profiles on %s', (dialect) => {
  const app = useAuthApp(dialect, {
    session: {
      geoip,
      languages: { eng: 'English', por: 'Portuguese', deu: 'German' },
      currencies: { USD: 'Dollar', EUR: 'Euro' },
    },
  });
  const profile = async (browser: Browser) => (await browser.call('GET /auth/profile')).body;
  const abroad = () =>
    new Browser(app, {
      'x-forwarded-for': '203.0.113.5',
      'accept-language': 'fr, de;q=0.5, pt-PT;q=0.8',
    });

  it.each(['192.0.2.1', 'cb00::1', 'not an address'])('has the defaults at %s', async (address) => {
    const browser = new Browser(app, {
      'x-forwarded-for': address,
      'accept-language': ';;,q=,de;q=0',
    });
    expect(await profile(browser)).toEqual({ language: 'eng', currency: 'USD', timezone: 'UTC' });
  });

  it('is filled from the request and from GeoIP', async () => {
    const expected = {
      language: 'por',
      currency: 'USD',
      timezone: 'Europe/Lisbon',
      geolocation: {
        ...place,
        source: 'geoip',
        accuracy: 20_000,
        country: 'PT',
        city: 'Lisbon',
        timezone: 'Europe/Lisbon',
      },
    };
    expect([await profile(abroad()), await profile(await abroad().register())]).toEqual([
      expected,
      expected,
    ]);
  });

  it('prefers what the user chose, in every session, until it is unset', async () => {
    const browser = await abroad().register();
    const chosen = { language: 'deu', currency: 'EUR', timezone: 'Asia/Tokyo' };
    expect((await browser.call('PATCH /auth/profile', chosen)).body).toMatchObject(chosen);
    expect(await browser.session()).toMatchObject(chosen);
    expect(await profile(await new Browser(app).login(browser))).toEqual(chosen);
    expect((await browser.call('PATCH /auth/profile', { timezone: null })).body.timezone).toBe(
      'Europe/Lisbon',
    );
  });

  it('gives a visitor a lasting session, whose choices go to the new account', async () => {
    const visitor = new Browser(app);
    await visitor.call('PATCH /auth/profile', { currency: 'EUR' });
    const { sessionId, roles } = await visitor.session();
    expect([roles, (await visitor.call('POST /auth/session')).body.sessionId]).toEqual([
      ['all', 'anonymous'],
      sessionId,
    ]);
    expect(await visitor.status('POST /note', {})).toBe(401);
    const planted = visitor.copy();
    await visitor.register();
    expect([(await visitor.session()).currency, await planted.isLoggedIn()]).toEqual([
      'EUR',
      false,
    ]);
    expect(visitor.sessionId).not.toBe(sessionId);
  });

  it('erases with an account the location of the visit that led to it', async () => {
    const browser = abroad();
    const { sessionId } = (await browser.call('POST /auth/session')).body;
    const visit = async () => {
      const where = { originalId: sessionId, isDeleted: null };
      const record = await app.ai.system().model('immSession').query({ where, one: true });
      return record.data.geolocation?.city;
    };
    expect(await visit()).toBe('Lisbon');
    await browser.register();
    expect([await browser.status('DELETE /auth/account'), await visit()]).toEqual([204, undefined]);
  });

  it("keeps the browser's latest position and no earlier one", async () => {
    const browser = await abroad().register();
    await browser.call('POST /auth/location', { latitude: 1.5, longitude: 2.5, accuracy: 30 });
    const { body } = await browser.call('POST /auth/location', { latitude: 0, longitude: -180 });
    expect(body.geolocation).toEqual({ source: 'browser', latitude: 0, longitude: -180 });
    const stored = await app.ai
      .system()
      .model('immProfile')
      .query({ where: { holderId: browser.accountId }, one: true, required: true });
    expect(
      (await stored.history({ all: true })).flatMap(({ data }) => data.geolocation ?? []),
    ).toEqual([body.geolocation]);
    expect((await browser.call('DELETE /auth/location')).body.geolocation.source).toBe('geoip');
  });

  it.each<[string, unknown]>([
    ['PATCH /auth/profile', { language: 'fra' }],
    ['PATCH /auth/profile', { currency: 'eur' }],
    ['PATCH /auth/profile', { timezone: 'Mars/Olympus' }],
    ['PATCH /auth/profile', { holderId: 'x' }],
    ['POST /auth/location', { latitude: 91, longitude: 0 }],
    ['POST /auth/location', { latitude: null, longitude: 0 }],
    ['POST /auth/location', undefined],
  ])('refuses %s %j', async (request, body) => {
    const browser = new Browser(app);
    expect([await browser.status(request, body), browser.cookies.size]).toEqual([400, 0]);
  });
});
