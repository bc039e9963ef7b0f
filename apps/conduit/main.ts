import { startApp } from 'nestjs-immutable';
import { AppModule } from './app.module.js';

await startApp(AppModule, { port: process.env.PORT, nest: { cors: true } });
