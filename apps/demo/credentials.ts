import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';

/** Made on the first run and kept under data/, so that no two installations share a value. */
function generated(name: string, bytes: number): string {
  const file = `data/${name}`;
  if (!existsSync(file)) {
    mkdirSync('data', { recursive: true });
    writeFileSync(file, randomBytes(bytes).toString('hex'), { mode: 0o600 });
  }
  return readFileSync(file, 'utf8').trim();
}

export const SECRET: string = process.env.AUTH_SECRET || generated('auth-secret', 32);

export const ADMIN = {
  email: process.env.ADMIN_EMAIL || 'admin@example.com',
  password: process.env.ADMIN_PASSWORD || generated('admin-password', 12),
};
