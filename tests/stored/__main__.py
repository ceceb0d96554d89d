from tests.stored import write_missing

write_missing()
