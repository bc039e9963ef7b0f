import { Injectable } from '@nestjs/common';
import { Reader, type CityResponse } from 'mmdb-lib';
import { ConfigurationError } from 'nestjs-immutable/core';
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { AuthSettings } from '../settings.js';
import type { Geolocation } from './locale.js';

@Injectable()
export class GeoIp {
  private reader?: Reader<CityResponse>;

  constructor(private readonly settings: AuthSettings) {}

  async open(): Promise<void> {
    const { geoip } = this.settings.session;
    if (!geoip) return;
    try {
      this.reader = new Reader(await readFile(geoip));
    } catch (cause) {
      throw new ConfigurationError(
        `Option "session.geoip" names ${geoip}, which is no readable MaxMind file.`,
        { cause },
      );
    }
  }

  locate(address: string): Geolocation | undefined {
    const version = isIP(address);
    if (!this.reader || version === 0 || version > this.reader.metadata.ipVersion) return undefined;
    const found = this.reader.get(address);
    if (!found) return undefined;
    const { location, country, city } = found;
    return {
      source: 'geoip',
      latitude: location?.latitude,
      longitude: location?.longitude,
      accuracy: location?.accuracy_radius && location.accuracy_radius * 1000,
      country: country?.iso_code,
      city: city?.names?.en,
      timezone: location?.time_zone,
    };
  }
}
