from carew_sql.cli import main

main()
