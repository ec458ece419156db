from kafka_jax.cli import main

main()
