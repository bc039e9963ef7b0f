import { All, Controller, Module, type DynamicModule } from '@nestjs/common';
import { countingIds, type ContenderFile } from './contender.js';

export { adapter } from './tuned-express.js';

/** The ceiling: what Nest, Express and the load generator allow on this machine. */
@Controller('article')
class EmptyController {
  @All(['', ':id'])
  answer(): object {
    return {};
  }
}

@Module({ controllers: [EmptyController] })
class EmptyModule {}

export function rootModule(): DynamicModule {
  return { module: EmptyModule };
}

export const seed: ContenderFile['seed'] = (_app, { records }) => countingIds(records);
