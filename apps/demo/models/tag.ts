import { IsNotEmpty, IsString, MaxLength } from 'class-validator';
import { ImmutableModel, Indexed } from 'nestjs-immutable';

@ImmutableModel()
export class Tag {
  @Indexed({ unique: true, caseInsensitive: true })
  @IsString()
  @IsNotEmpty()
  @MaxLength(50)
  name!: string;
}
