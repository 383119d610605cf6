-- Every function, with its arguments and one line of help.
-- Returns: name varchar, arguments varchar, help varchar
create macro carew_functions() as table
from _result(_carew_functions_udf({unused: null}))
