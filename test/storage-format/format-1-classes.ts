// Classes whose marks and accessors release 1 overlooked. It wrote classes.db with them.
import { OmitType } from '@nestjs/swagger';
import { Exclude } from 'class-transformer';
import { Allow, IsInt, IsOptional, IsString, Min } from 'class-validator';
import { Hidden, ImmutableModel, Indexed, Personal, Searchable } from 'nestjs-immutable';

class Person {
  @Indexed({ unique: true }) @IsString() handle!: string;
  @Hidden() @IsString() pin!: string;
  @Personal() @IsString() phone!: string;
  @IsOptional() @IsInt() age?: number;
}

@ImmutableModel()
export class Member extends OmitType(Person, ['age']) {
  @Indexed() @Min(0) @IsInt() visits!: number;
  @Searchable() @IsString() bio!: string;
  @Searchable() @Exclude({ toPlainOnly: true }) @IsString() remark!: string;
  @Allow() private _nick = '';

  @IsString() get nick(): string {
    return this._nick;
  }

  set nick(value: string) {
    this._nick = value;
  }
}
